"""The same fit in moving windows."""
