"""Gaussian process regression, and its hyperparameters."""
