"""Records read from files, and fits saved to them."""
