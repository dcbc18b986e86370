"""Least squares on lagged signals, for first guesses and tests."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._support.checks import Array


def lagged(signals: Array, lags: Sequence[int]) -> Array:
    """The signals at each lag, side by side. Before their start they were held."""
    return np.hstack([signals[np.maximum(np.arange(len(signals)) - lag, 0)] for lag in lags])


def unexplained(known: Array, wanted: Array) -> Array:
    """What least squares on the columns of `known` leaves."""
    return np.asarray(wanted - known @ slopes(known, wanted))


def robust_slopes(known: Array, wanted: Array) -> Array:
    """For one signal, with Cauchy's weights, so that a few large errors do not set them."""
    weights = np.ones(len(wanted))
    for _ in range(4):
        found = slopes(known * weights[:, None], wanted * weights)
        left = np.abs(wanted - known @ found)
        weights = 1 / np.hypot(1, left / (3 * np.quantile(left, 0.7) + 1e-9))
    return found


def slopes(known: Array, wanted: Array) -> Array:
    """With just enough of a ridge for columns that repeat each other."""
    gram = known.T @ known
    ridge = np.diag(1e-12 * np.diag(gram) + 1e-14 * len(known))
    return np.asarray(np.linalg.solve(gram + ridge, known.T @ wanted))
