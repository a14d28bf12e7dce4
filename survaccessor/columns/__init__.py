"""Reads the caller's frame into checked arrays, and refuses or warns of bad input."""
