"""Whatever users pass as x, as chunks on an even grid of time."""
