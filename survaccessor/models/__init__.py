"""Rows in, fitted models out; and what is predicted from a fitted model."""
