"""Distributions and accelerated failure time models, by maximum likelihood."""
