"""The closed-loop study as plain arrays, for the peers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Array = NDArray[np.float64]
# From standard normal innovations (samples, steps, states) to states (samples, steps + 1, states).
Rollout = Callable[[Array], Array]

# The variance added to each draw, as a share of the kernel's. It is gpdm's: a usual jitter changes the distribution.
NUGGET = 1e-13


@dataclass(frozen=True)
class Study:
    """One zero-mean GP per state, with a squared exponential kernel on [x, u], under the feedback u = -gain @ x."""

    X: Array  # (rows, columns)
    Y: Array  # (rows, states)
    variances: Array  # (states,)
    lengthscales: Array  # (states, columns)
    noise_variances: Array  # (states,)
    gain: Array  # (inputs, states)
    initial: Array  # (states,)
    # gpdm's posteriors, compressed or dense, padded with zeros to the largest rank.
    ranks: Array  # (states,), integers
    basis: Array  # (states, rank, columns)
    weights: Array  # (states, rank)
    transforms: Array  # (states, rank, rank)

    @property
    def states(self) -> int:
        return len(self.initial)

    @property
    def lift(self) -> Array:
        """The matrix for which `x @ lift` is the regressor [x, u]."""
        return np.hstack([np.eye(self.states), -self.gain.T])

    def kernel(self, output: int, A: Array, B: Array) -> Array:
        scales = self.lengthscales[output]
        return self.variances[output] * np.exp(-0.5 * cdist(A / scales, B / scales, "sqeuclidean"))

    def training_covariance(self, output: int) -> Array:
        return self.kernel(output, self.X, self.X) + self.noise_variances[output] * np.eye(len(self.X))

    def draw(self, rng: np.random.Generator, samples: int, steps: int) -> Array:
        return rng.standard_normal((samples, steps, self.states))

    def start(self, innovations: Array) -> Array:
        """Room for the states, filled with the initial one."""
        samples, steps, _ = innovations.shape
        return np.tile(self.initial, (samples, steps + 1, 1))
