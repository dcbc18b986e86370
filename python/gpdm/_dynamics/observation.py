"""A known output map."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array, finite, read_only, real_array, variances


class Observation:
    """The known output map `y = matrix @ x + noise`.

    `matrix` has shape (outputs, states); None is the identity. `noise_variance` is one number or one per output. The
    noise reaches the outputs and the controller, and never the state.
    """

    __slots__ = ("_matrix", "_noise_variance")

    def __init__(self, matrix: ArrayLike | None = None, noise_variance: ArrayLike = 0.0) -> None:
        self._matrix = None if matrix is None else finite("matrix", np.atleast_2d(real_array("matrix", matrix)))
        if self._matrix is not None and (self._matrix.ndim != 2 or self._matrix.size == 0):
            raise ValueError(f"matrix must have shape (outputs, states), got {self._matrix.shape}")
        outputs = max(np.size(noise_variance), 1) if self._matrix is None else len(self._matrix)
        self._noise_variance = variances("noise_variance", noise_variance, outputs)

    @property
    def matrix(self) -> Array | None:
        """Shape (outputs, states), or None for the identity."""
        return None if self._matrix is None else read_only(self._matrix.view())

    @property
    def noise_variance(self) -> Array:
        """One for all outputs or one per output, in the outputs' units squared."""
        return read_only(self._noise_variance.view())

    def __repr__(self) -> str:
        matrix = None if self._matrix is None else self._matrix.tolist()
        return f"Observation(matrix={matrix}, noise_variance={self._noise_variance.tolist()})"
