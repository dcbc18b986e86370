"""Choosing hyperparameters, lags and noise from data."""
