"""From a record to the top of its posterior, and the doubts that remain."""
