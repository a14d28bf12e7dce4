"""Fitted models and new rows in, survival probabilities, quantiles and means out."""
