"""The things that a figure can show, one module each."""
