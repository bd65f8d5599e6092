"""Draws around a fit, from the sampler or the bootstrap."""
