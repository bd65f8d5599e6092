"""Fitting, sampling, resampling and scanning, written once for every family."""
