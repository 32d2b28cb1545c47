"""Sampling, and the posterior with its verdict and paths."""
