"""The C loops, with their arguments checked. Nothing else reads a whole series."""
