"""What the likelihoods of all models share."""
