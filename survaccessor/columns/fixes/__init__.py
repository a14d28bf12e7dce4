"""The fixes that messages suggest, written as arguments that can be pasted."""
