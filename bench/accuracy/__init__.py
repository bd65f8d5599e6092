"""Estimators against the truth that made their data."""
