"""Predictions in, measures of their accuracy out."""
