"""The things that a figure can show."""
