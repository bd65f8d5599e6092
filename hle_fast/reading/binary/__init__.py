"""What formats need besides their libraries: checks for damage, and the layouts of programs."""
