"""Saved models, fits and draws, as versioned JSON."""
