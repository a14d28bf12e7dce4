"""What is kept of a fitted model, and the file that it is saved in."""
