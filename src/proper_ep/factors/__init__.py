"""Priors and likelihoods: their tilted moments and when those exist."""
