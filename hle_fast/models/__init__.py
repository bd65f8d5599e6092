"""A model: its functions, and the noises that can drive it."""
