"""The centre and spread of signals, so that nothing depends on their units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .checks import Array


def root_mean_square(values: Array) -> Array:
    """Of each column, without overflow or underflow in the squares."""
    size = np.abs(values).max(axis=0)
    result: Array = size * np.sqrt(np.mean((values / np.where(size > 0, size, 1)) ** 2, axis=0))
    return result


class Scaling(NamedTuple):
    centre: Array
    spread: Array

    @classmethod
    def of(cls, values: Array) -> Scaling:
        """A column that never moves has a computed deviation of round-off, not 0. Its own size stands in."""
        size = np.abs(values).max(axis=0)
        moves = np.ptp(values, axis=0) > 16 * np.finfo(float).eps * size
        centre = np.where(moves, values.mean(axis=0), values[0])
        return cls(centre, np.where(moves, root_mean_square(values - centre), np.where(size > 0, size, 1.0)))

    def apply(self, values: Array) -> Array:
        return (values - self.centre) / self.spread


def require_workable(name: str, values: Array) -> None:
    """Refuses signals whose variance, or its inverse, would leave no room in a double."""
    size = np.abs(values).max(axis=0)
    extreme = size[(size > 1e100) | ((size > 0) & (size < 1e-100))]
    if len(extreme):
        raise ValueError(f"{name} has a signal of size {extreme[0]:.0e}, outside 1e-100 to 1e100: change its unit")


def slack(values: Array) -> Array:
    """For each column, by how much a value may differ from a logged one and be the same reading of the sensor.

    A band's edge is often a level of a sensor that rounds or saturates, which a model holds only to a few digits.
    """
    levels = [np.unique(column[~np.isnan(column)]) for column in values.T]
    return np.array([0.1 * np.diff(each).min() + 1e-6 * np.ptp(each) if len(each) > 1 else 0.0 for each in levels])
