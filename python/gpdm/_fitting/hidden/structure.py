"""One candidate: its parameters, their prior, and the coordinates of its states. The manual has the symbols."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._support.checks import Array
from .logs import Delays, Rows

KNOTS = _core.knots
START_PRECISION = 1e-3
# What can go wrong with a candidate, which is then dropped.
FAILURES = (np.linalg.LinAlgError, FloatingPointError)


@cache
def knot_precision() -> Array:
    """Of a Matérn 3/2 process with a length scale of 2, at the knots."""
    places = np.arange(KNOTS) * 2 * _core.reach / (KNOTS - 3)
    r = np.sqrt(3) / 2 * np.abs(places[:, None] - places)
    return np.linalg.inv((1 + r) * np.exp(-r)).astype(float)


@dataclass(frozen=True, eq=False)
class Structure:
    M: Array
    P: Array
    G: Array
    c: Array
    K: Array
    starts: Array  # A row per experiment.
    delays: Delays
    predictor: bool  # K is fitted; otherwise it is zero.
    pace: Array  # How far each row of M moves in a step.
    weights: Array  # Of the outputs' residuals, with a geometric mean of 1.
    modes: NDArray[np.bool_] | None = None  # In modal form, the entries of the state matrix that are not zero.
    ridge: float = 1.0
    rms: float = np.inf
    held_out: float = np.inf

    @classmethod
    def linear(cls, M: Array, K: Array, starts: Array, delays: Delays) -> Structure:
        none = np.zeros((0, M.shape[1])), np.zeros((len(M), 0)), np.zeros((0, KNOTS))
        return cls(M, *none, K, starts, delays, bool(K.any()), np.ones(len(M)), np.ones(K.shape[1]))

    @property
    def order(self) -> int:
        return len(self.K)

    @property
    def units(self) -> int:
        return len(self.P)

    @property
    def outputs(self) -> int:
        return int(self.K.shape[1])

    @cached_property
    def vector(self) -> Array:
        return np.concatenate([part.ravel() for part in (self.M, self.P, self.G, self.c, self.K)])

    @cached_property
    def native(self) -> _core.HiddenMap:
        return _core.HiddenMap(self.order, self.units, len(self.delays), self.outputs, self.vector)

    def at(self, vector: Array, starts: Array) -> Structure:
        parts = self.M, self.P, self.G, self.c, self.K
        values = np.split(vector, np.cumsum([part.size for part in parts[:-1]]))
        M, P, G, c, K = (value.reshape(part.shape) for value, part in zip(values, parts))
        return replace(self, M=M, P=P, G=G, c=c, K=K, starts=starts)

    def places(self, names: str) -> NDArray[np.intp]:
        """Where the named parts lie in `vector`, without the zeros of a modal form."""
        masks = {name: np.full(getattr(self, name).shape, name in names) for name in "MPGcK"}
        if self.modes is not None:
            masks["M"][: self.order, : self.order] &= self.modes
        return np.flatnonzero(np.concatenate([mask.ravel() for mask in masks.values()]))

    @cached_property
    def free(self) -> NDArray[np.intp]:
        return self.places("MPGcK" if self.predictor else "MPGc")

    def prior(self, places: NDArray[np.intp]) -> tuple[Array, Array]:
        """The precision, which the ridge scales, and the centre: a state that stays where it is."""
        rows = 1 / self.pace**2
        parts = [0.1 * rows.repeat(self.M.shape[1]), np.full(self.P.size, 0.1), rows.repeat(self.units)]
        precision = np.diag(np.concatenate([*parts, np.zeros(self.c.size), np.full(self.K.size, 1e-3)])[places])
        knots = np.flatnonzero(np.isin(places, self.places("c")))
        if len(knots):
            precision[np.ix_(knots, knots)] = np.kron(np.eye(self.units), knot_precision())
        centre = np.zeros(len(self.vector))
        centre[: self.order * self.M.shape[1]] = np.eye(self.order, self.M.shape[1]).ravel()
        return precision, centre[places]

    def follow(self, rows: Rows) -> tuple[Array, Array]:
        """The residuals, and the state before each row."""
        return self.native.follow(self.starts, rows.native)

    def regressors(self, rows: Rows) -> Array:
        return np.column_stack([self.follow(rows)[1], rows.inputs, np.ones(len(rows))])

    def mean_slopes(self, rows: Rows) -> tuple[Array, Array]:
        """The derivatives of the next state and of the outputs by the state, averaged over the log."""
        points = self.regressors(rows)[:: -(-len(rows) // 64)]
        slopes = np.mean([self.native.at(point)[1] for point in points], axis=0)[:, : self.order]
        return slopes[: self.order], slopes[self.order :]

    def slowness(self, rows: Rows) -> float:
        """The longest time constant, as a share of the rows and at most 1."""
        radius = np.abs(np.linalg.eigvals(self.mean_slopes(rows)[0])).max()
        return float(1 / max((1 - radius) * len(rows), 1))

    def in_coordinates(self, T: Array, centre: Array) -> Structure:
        """The same plant, with T (x − centre) as its state."""
        n, M, P, G = self.order, self.M.copy(), self.P.copy(), self.G.copy()
        for reader in (M, P):
            reader[:, -1] += reader[:, :n] @ centre
            reader[:, :n] = np.linalg.solve(T.T, reader[:, :n].T).T
        M[:n, -1] -= centre
        M[:n], G[:n] = T @ M[:n], T @ G[:n]
        return replace(self, M=M, P=P, G=G, K=T @ self.K, starts=(self.starts - centre) @ T.T)

    def normalised(self, rows: Rows) -> Structure:
        """With states of unit covariance whose increments are uncorrelated, so that one prior suits any plant."""
        states = self.follow(rows)[1]
        if not np.abs(states).max() < 1e6:
            raise FloatingPointError
        centre = states.mean(axis=0)
        moves = np.delete(np.diff(states, axis=0), np.array(rows.ends[:-1], int) - 1, axis=0)
        scatter, unrest = (values.T @ values / len(values) for values in (states - centre, moves))
        if self.modes is None:
            sizes, axes = np.linalg.eigh(scatter)
            T = axes.T / np.sqrt(np.maximum(sizes, 1e-12 * sizes.max() + 1e-24))[:, None]
            T = np.linalg.eigh(T @ unrest @ T.T)[1].T @ T
        else:
            T = np.diag(1 / np.sqrt(np.diag(scatter) + 1e-24))
        pace = np.sqrt(np.maximum(np.diag(T @ unrest @ T.T), 1e-8))
        return replace(self.in_coordinates(T, centre), pace=np.r_[pace, np.ones(self.outputs)])

    def has_idle_state(self, rows: Rows) -> bool:
        """Whether some direction of the state hardly moves over the log, so that nothing is known of what it does."""
        sizes = np.linalg.eigvalsh(np.atleast_2d(np.cov(self.follow(rows)[1].T)))
        return bool(sizes[0] < 1e-8 * sizes[-1])

    def modal(self) -> Structure:
        """With a block of one or two states for each mode. Its parameters then grow only linearly with the order."""
        n = self.order
        poles, shapes = np.linalg.eig(self.M[:n, :n])
        blocks = [
            [v.real] if pole.imag == 0 else [v.real, v.imag] for pole, v in zip(poles, shapes.T) if pole.imag >= 0
        ]
        block_of = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        result = self.in_coordinates(np.linalg.inv(np.vstack(blocks).T).astype(float), np.zeros(n))
        modes = block_of[:, None] == block_of
        result.M[:n, :n] *= modes
        return replace(result, modes=modes)
