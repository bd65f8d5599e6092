"""What the pictures share, whole figures, and the HTML page."""
