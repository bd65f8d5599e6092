"""From the columns of a table, in a file or in memory, to Series."""
