"""Fitting a hidden-state model. Python decides what to try; every loop over rows runs in C++."""
