"""Delimited text: its encoding, layout, headers and cells."""
