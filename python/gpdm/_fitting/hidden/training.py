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
_ROUNDING = 1e-13  # Of a sum of squares. On a noise-free log the ridge is smaller still.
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
        self,
        s: Structure,
        places: NDArray[np.intp],
        folds: int = 1,
        colours: Array = _NO_COLOURS,
        follow: Array | None = None,
    ) -> tuple[Array, Array]:
        """[J e]ᵀ[J e] of each fold, where each start follows the parameters; and by how much it does, unless given.

        A start that stood still would pin the states' coordinates, which no other row can tell.
        """
        rows, n = self.rows(s), s.order
        squares, borders = s.native.normal_equations(
            s.starts, rows.native, places, s.weights, folds, colours, self.check
        )
        if not np.isfinite(squares).all():
            raise FloatingPointError
        squares, borders = squares.reshape(folds, len(places) + 1, -1), borders.reshape(-1, n, n + len(places) + 1)
        fold_ends = np.arange(1, folds + 1) * len(rows) // folds
        experiment, fold = (
            np.searchsorted(ends, np.union1d(rows.ends, fold_ends)) for ends in (np.array(rows.ends), fold_ends)
        )
        if follow is None:
            whole = np.add.reduceat(borders, np.flatnonzero(np.diff(experiment, prepend=-1)))
            follow = -np.linalg.solve(
                whole[..., :n] + (s.ridge * START_PRECISION + _ROUNDING * whole[..., :n].max()) * np.eye(n),
                whole[..., n:],
            ).astype(float)
            follow[..., -1] = 0
        halves = borders[..., n:] + borders[..., :n] @ follow[experiment] / 2
        for f, square in enumerate(squares):
            half = halves[fold == f].reshape(-1, len(square)).T @ follow[experiment[fold == f]].reshape(-1, len(square))
            square += half + half.T
        return squares, follow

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

        rounding = np.diag(_ROUNDING * (np.diag(total)[:-1] + scored))

        def held_out(ridge: float) -> float:
            try:
                moves = [
                    np.append(solve(rest[:-1, :-1] + ridge * precision + rounding, rest[:-1, -1] - ridge * pull), -1)
                    for rest in total - squares
                ]
            except np.linalg.LinAlgError:
                return np.inf
            return float(np.nan_to_num(sum(move @ square @ move for move, square in zip(moves, squares)), nan=np.inf))

        sums = {s.ridge: max(held_out(s.ridge), fitted)}
        # The noise that the prior is weighed against is the held-out error: a fit can shrink its own at will.
        least = min(sums[s.ridge], 100 * fitted) / scored
        sums |= {
            ridge: held_out(ridge) for ridge in (s.ridge / 5, 5 * s.ridge) if least <= ridge <= 3000 * fitted / scored
        }
        best = float(np.clip(min(sums, key=sums.__getitem__), least, 3000 * fitted / scored))
        return replace(s, held_out=s.rms * np.sqrt(sums[s.ridge] / fitted)), best

    def optimism(self, s: Structure) -> float:
        """By what factor the fitted starts flatter the error, which no fold shows.

        Over many short experiments, spare states that no input reaches can fit a curve to each. A free run is therefore
        also started from each experiment's first part alone, and scored on the rest.
        """
        rows = self.rows(s)
        share = min(s.starts.size / rows.scored, 0.9)
        of_white_noise = float(np.sqrt((1 + share) / (1 - share)))
        if s.predictor:
            return of_white_noise
        early = replace(self, logs=self.logs.first_parts)
        later, blind = np.isnan(early.rows(s).outputs), early.descend(s, 5, np.arange(0))
        foreseen, fitted = (overall(errors(np.where(later, each.follow(rows)[0], np.nan))) for each in (blind, s))
        return max(foreseen / fitted, of_white_noise)

    def train(self, s: Structure, iterations: int = 25) -> Structure:
        """Alternates between the parameters and the ridge."""
        for _ in range(3):
            s, ridge = self.judged(self.descend(s, iterations))
            if ridge == s.ridge and s.outputs == 1:
                break
            s = replace(s, ridge=ridge)
        return s
