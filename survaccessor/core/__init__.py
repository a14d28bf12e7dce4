"""The types and helpers that every layer uses. Nothing here imports another layer."""
