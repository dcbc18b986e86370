"""Fitting a regression on measured lags."""
