"""One file a noise. Each says what its time scales are, and the linear ones add."""
