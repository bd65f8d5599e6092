"""What follows from a model: density, potential, correlation, spectrum and passage times."""
