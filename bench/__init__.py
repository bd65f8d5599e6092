"""Measurements of speed and accuracy. They are no part of the installed package."""
