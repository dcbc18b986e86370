"""Prior means."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array, call, finite, read_only, real_array, table, vector
from .._support.scaling import Scaling

Function: TypeAlias = Callable[[Array], ArrayLike]
Mean: TypeAlias = "Literal['zero', 'constant', 'linear'] | Affine | Function"


class Affine:
    """The prior mean `X @ A.T + b`, with `A` of shape (outputs, columns) and `b` one number or one per output."""

    __slots__ = ("_A", "_b")

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0) -> None:
        self._A = finite("A", np.atleast_2d(real_array("A", A)))
        if self._A.ndim != 2:
            raise ValueError(f"A must have shape (outputs, columns), got {self._A.shape}")
        self._b = vector("b", b, len(self._A), broadcast=True)

    @property
    def A(self) -> Array:
        """The slopes, shape (outputs, columns)."""
        return read_only(self._A.view())

    @property
    def b(self) -> Array:
        """The value at the origin, shape (outputs,)."""
        return read_only(self._b.view())

    def __call__(self, X: ArrayLike) -> Array:
        """The mean at each row of `X`, shape (len(X), outputs)."""
        return table("X", X, self._A.shape[1]) @ self._A.T + self._b

    def __repr__(self) -> str:
        return f"Affine(A={self._A.tolist()}, b={self._b.tolist()})"


def resolve(mean: Mean, X: Array, Y: Array) -> Affine | Function:
    """The mean as a function. "constant" and "linear" are the least-squares fits to the data."""
    shape = (Y.shape[1], X.shape[1])
    if isinstance(mean, Affine) and mean.A.shape != shape:
        raise ValueError(f"mean must have A of shape (outputs, columns) = {shape}, got {mean.A.shape}")
    if callable(mean):
        return mean
    if not isinstance(mean, str) or mean not in ("zero", "constant", "linear"):
        error = ValueError if isinstance(mean, str) else TypeError
        raise error(f'mean must be "zero", "constant", "linear", a gpdm.Affine or a function, got {mean!r}')
    if mean == "zero":
        return Affine(np.zeros(shape))
    level = Scaling.of(Y).centre
    if mean == "constant":
        return Affine(np.zeros(shape), level)
    scaling = Scaling.of(X)
    slope = np.linalg.lstsq(scaling.apply(X), Y - level, rcond=1e-10)[0].T / scaling.spread
    return Affine(slope, level - slope @ scaling.centre)


def evaluate(mean: Function, X: Array, outputs: int) -> Array:
    """A mean's values, which must be finite. The function gets a copy of `X`."""
    return finite("the result of mean", call("mean", mean, X.copy(), shape=(len(X), outputs)))


def split(mean: Affine | Function, X: Array, Y: Array) -> tuple[Array, Array, Array]:
    """The targets, slope and intercept for the C++ library, which knows only affine means."""
    if isinstance(mean, Affine):
        return Y, mean.A if mean.A.any() else np.empty((0, 0)), mean.b
    return Y - evaluate(mean, X, Y.shape[1]), np.empty((0, 0)), np.zeros(Y.shape[1])


def differentiate(function: Callable[[Array], Array], X: Array, spread: Array) -> Array:
    """Central differences of a function of rows, shape (len(X), outputs, columns). `spread` sets each step."""
    slopes = []
    for column, width in enumerate(spread):
        high, low = X.copy(), X.copy()
        step = np.maximum(6e-6 * width, 1e-9 * np.abs(X[:, column]))
        high[:, column] += step
        low[:, column] -= step
        slopes.append((function(high) - function(low)) / (high - low)[:, [column]])
    return np.stack(slopes, axis=-1)
