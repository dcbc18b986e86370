"""Fitting one structure's parameters, and judging it on parts of the log that it is made to forget."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._support.checks import Array
from .logs import Logs, Rows
from .structure import START_PRECISION, Structure

_FOLDS = 5
_NO_COLOURS = np.zeros((0, 0))
# Below this, errors are the rounding of the log and say nothing about a structure.
EXACT = 1e-7


def solve(matrix: Array, right: Array) -> Array:
    """For a positive definite matrix; any other raises LinAlgError."""
    from scipy.linalg import cho_factor, cho_solve

    return np.asarray(cho_solve(cho_factor(matrix, check_finite=False), right, check_finite=False))


def errors(residuals: Array) -> Array:
    """Each output's root mean square. One that has no value in these rows counts as unexplained."""
    counts = np.sum(~np.isnan(residuals), axis=0)
    return np.where(counts > 0, np.sqrt(np.nansum(residuals**2, axis=0) / np.maximum(counts, 1) + EXACT**2), 1.0)


def overall(values: Array) -> float:
    """The geometric mean, which is what the likelihood of outputs with unknown noise comes to."""
    return float(np.exp(np.mean(np.log(values))))


@dataclass(frozen=True)
class Trainer:
    logs: Logs
    check: Callable[[], None]

    def rows(self, s: Structure) -> Rows:
        return self.logs.rows(s.delays)

    def equations(
        self, s: Structure, places: NDArray[np.intp], folds: int = 1, colours: Array = _NO_COLOURS
    ) -> tuple[Array, Array]:
        """[J e]ᵀ[J e] of each fold, and Xᵀ[X J e] of each experiment, where X are the derivatives by its start."""
        squares, borders = s.native.normal_equations(
            s.starts, self.rows(s).native, places, s.weights, folds, colours, self.check
        )
        if not np.isfinite(squares).all():
            raise FloatingPointError
        return squares.reshape(folds, len(places) + 1, -1), borders.reshape(len(s.starts), s.order, -1)

    def descend(
        self, s: Structure, iterations: int, places: NDArray[np.intp] | None = None, tolerance: float = 1e-3
    ) -> Structure:
        places = s.free if places is None else places
        vector, starts = s.native.descend(
            s.starts,
            self.rows(s).native,
            places,
            s.weights,
            *s.prior(places),
            START_PRECISION,
            s.ridge,
            iterations,
            tolerance,
            self.check,
        )
        return s.at(np.array(vector), starts)

    def restarted(self, s: Structure) -> Structure:
        """A structure from other logs, with the starts of these."""
        blank = replace(s, starts=np.zeros((len(self.logs.experiments), s.order)))
        return self.descend(blank, 10, np.arange(0))

    def reweighted(self, s: Structure) -> Structure:
        """With its error, and with each output weighted by the inverse of its own."""
        each = errors(s.follow(self.rows(s))[0])
        weights = 1 / np.maximum(each, 0.01 * each.max())
        return replace(s, rms=overall(each), weights=weights / overall(weights))

    def judged(self, s: Structure) -> tuple[Structure, float]:
        """With its held-out error, from leaving out each fold by one Gauss–Newton step. Also the ridge to try next."""
        s = self.reweighted(s)
        squares = self.equations(s, s.free, _FOLDS)[0]
        total, (precision, centre) = squares.sum(axis=0), s.prior(s.free)
        pull, scored = precision @ (s.vector[s.free] - centre), self.rows(s).scored
        fitted = total[-1, -1] + scored * EXACT**2

        def held_out(ridge: float) -> float:
            try:
                moves = [
                    np.append(solve(rest[:-1, :-1] + ridge * precision, rest[:-1, -1] - ridge * pull), -1)
                    for rest in total - squares
                ]
            except np.linalg.LinAlgError:
                return np.inf
            return float(np.nan_to_num(sum(move @ square @ move for move, square in zip(moves, squares)), nan=np.inf))

        others = [ridge for ridge in (s.ridge / 5, 5 * s.ridge) if 0.5 <= ridge * scored / fitted <= 3000]
        sums = {ridge: held_out(ridge) for ridge in (s.ridge, *others)}
        best = min(min(sums, key=sums.__getitem__), 3000 * fitted / scored)
        return replace(s, held_out=s.rms * np.sqrt(max(sums[s.ridge] / fitted, 1))), best

    def train(self, s: Structure, iterations: int = 25) -> Structure:
        """Alternates between the parameters and the ridge."""
        for _ in range(3):
            s, ridge = self.judged(self.descend(s, iterations))
            if ridge == s.ridge and s.outputs == 1:
                break
            s = replace(s, ridge=ridge)
        return s
