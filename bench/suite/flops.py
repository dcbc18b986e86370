"""The arithmetic that a step needs, with a multiplication and an addition counted as one operation each."""

from __future__ import annotations

import numpy as np

from peers.study import Array

_PER_COLUMN = 3  # A difference, its square and the sum.
_PER_PROFILE = 25  # An exponential by polynomial, to double precision.


def flops_per_step(ranks: Array, columns: int, stored: Array, drops: Array) -> float:
    """The mean over the steps, summed over the outputs.

    `stored` is the number M of points in the memory, and `drops` whether the oldest leaves; both have shape (steps,
    outputs). The features take rank², the mean and variance 4 rank, the covariances with the memory 2 M rank, the
    triangular solve M², and the rotations of a drop 3 M². There are rank + M kernel values.
    """
    algebra = ranks**2 + 4 * ranks + 2 * stored * ranks + (1 + 3 * drops) * stored**2
    kernel = (ranks + stored) * (_PER_COLUMN * columns + _PER_PROFILE)
    return float(np.sum(algebra + kernel) / len(stored))
