"""The Cox model and its relative, that of Fine and Gray."""
