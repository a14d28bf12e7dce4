"""Parsing single text values: numbers, dates and status words."""
