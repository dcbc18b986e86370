"""The posterior of one structure: its mode by Fisher scoring, and its evidence by Laplace's approximation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _core
from ..._support.checks import Array
from ..._support.work import Work
from .logs import Logs
from .settings import SETTINGS
from .structure import Fit, Structure

Result = TypeVar("Result")
Places = NDArray[np.intp]
# What can go wrong with a candidate's numbers. It is then dropped.
FAILURES = (np.linalg.LinAlgError, FloatingPointError)
# The eight steps that are tried side by side: their dampings over the last good one, their lengths, and how much of
# the step before they repeat. That carries a descent along a curved valley.
_DAMPINGS = np.array([0, 0.05, 1, 1, 1, 20, 20, 1e3])[:, None]
_LENGTHS = np.array([1, 1, 1, 2, 1, 1, 1, 1])[:, None]
_MOMENTA = np.array([0, 0, 0, 0, 0.6, 1, 0, 0])[:, None]


def attempts(work: Work, jobs: Sequence[Callable[[], Result]]) -> list[Result | None]:
    """None for a job whose numbers fail."""

    def attempt(job: Callable[[], Result]) -> Result | None:
        with suppress(*FAILURES), np.errstate(all="ignore"):
            return job()
        return None

    return work.map(attempt, jobs)


@dataclass(frozen=True)
class Objective:
    """The likelihood counts `1 / temper` times: that many rows tell as much as one independent row would."""

    logs: Logs
    check: Callable[[], None]
    temper: float = 1.0
    all_horizons: bool = False
    # The most that a chain's poles may reach. A free run needs one, or the filter would hold an unstable core to the
    # log as if it were disturbed.
    radius: float | None = None

    def _total(self, of: Callable[[_core.Logs], ArrayLike]) -> Array:
        views = self.logs.thinned if self.all_horizons else [(self.logs.native, 1.0)]
        return np.asarray(sum(np.multiply(of(logs), weight / self.temper) for logs, weight in views))

    def costs(self, s: Structure, thetas: Array) -> Array:
        """Minus the log posterior."""
        prior = np.sum(((thetas - s.mean) / s.deviation) ** 2, axis=1) / 2
        values = s.values(thetas)
        found = self._total(lambda logs: s.native.costs(values, logs, self.check)) + prior
        if self.radius is not None:
            for part, at in s.places.items():
                found = np.where(part.is_stable(thetas[:, at.start : at.stop], self.radius), found, np.inf)
        return np.where(np.isfinite(found), found, np.inf)

    def information(self, fit: Fit, free: Places, exact: int = 0) -> Array:
        """The gradient of the cost in the first row and column, and its expected Hessian in the rest, both in the
        prior's deviations. The first `exact` parameters get a covariance of their own."""
        s, thetas = fit.structure, np.tile(fit.theta, (len(free) + 1, 1))
        thetas[np.arange(1, len(thetas)), free] += SETTINGS.nudge
        scale = np.r_[1, s.deviation[free] / SETTINGS.nudge]
        values = s.values(thetas)
        square = self._total(lambda logs: s.native.information(values, exact + 1, logs, self.check)) * np.outer(
            scale, scale
        )
        square[0, 0] = 0
        square[1:, 1:] += np.eye(len(free))
        square[0, 1:] = square[1:, 0] = square[0, 1:] + ((fit.theta - s.mean) / s.deviation)[free]
        if not np.isfinite(square).all():
            raise FloatingPointError
        return np.asarray(square)

    def effort(self, s: Structure, free: int, exact: int) -> float:
        """Of one iteration. A covariance costs about half as many plain steps as there are states."""
        views = len(self.logs.thinned) if self.all_horizons else 1
        return views * len(self.logs.y) * len(s.wiring.blocks) * (free + (exact + len(_DAMPINGS)) * s.order / 2)

    def rescaled(self, fit: Fit) -> Fit:
        """With the best of a few sizes of all its noise. Its `cost` is then the posterior's, to rank starts."""
        s, thetas = fit.structure, np.tile(fit.theta, (8, 1))
        for part in s.parts:
            if part.is_noise and part.optional:
                thetas[:, s.places[part][0]] += np.linspace(-3, 4, 8)
        if not any(part.is_noise and part.optional for part in s.parts):
            thetas[:, s.noise[:-1]] += np.linspace(-1, 6, 8)[:, None]
        costs = self.costs(s, thetas)
        return fit.at(thetas[costs.argmin()], cost=costs.min())

    def descend(self, fit: Fit, iterations: int, free: Places | None = None, rough: bool = False) -> Fit:
        """With `rough`, or many states, the dynamics' differences borrow one covariance."""
        s = fit.structure
        free = np.arange(len(s.mean)) if free is None else free
        is_noise = np.isin(free, s.noise)
        free = np.r_[free[is_noise], free[~is_noise]]
        exact = int(is_noise.sum()) if rough or s.order > SETTINGS.exact_states else len(free)
        costs, damping, last = list[float](), fit.damping, np.zeros(len(free))
        for _ in range(iterations):
            square = self.information(fit, free, exact)
            levels, axes = np.linalg.eigh(square[1:, 1:])
            levels, pull = np.maximum(levels, 1), square[0, 1:] @ axes
            promise = pull @ (pull / levels) / 2
            if promise < SETTINGS.tolerance and costs:
                break
            for _ in range(2):
                moves = -_LENGTHS * (pull / (levels + damping * _DAMPINGS)) @ axes.T + _MOMENTA * last
                moves[0] *= bool(costs)  # The first pass also finds the cost where it stands.
                thetas = np.tile(fit.theta, (len(moves), 1))
                thetas[:, free] += moves / np.maximum(np.abs(moves).max(axis=1, keepdims=True), 1) * s.deviation[free]
                found = self.costs(s, thetas)
                costs, best = costs or [found[0]], found.argmin()
                if found[best] < costs[-1]:
                    last = (thetas[best] - fit.theta)[free] / s.deviation[free]
                    fit, damping = fit.at(thetas[best]), max(damping * max(_DAMPINGS[best, 0], 0.01) / 2, 0.1)
                    break
                damping = max(damping * 1e3, levels[-1] * 1e-6)
            costs.append(min(found[best], costs[-1]))
            if not costs[-1] < costs[-2] or (len(costs) > 2 and costs[-3] - costs[-1] < 2 * SETTINGS.tolerance):
                promise, damping = 0.0, Fit.damping
                break
        root = np.zeros((len(free), len(s.mean)))
        root[:, free] = (axes / np.sqrt(levels)).T * s.deviation[free]
        volume = np.log(levels).sum() / 2 + SETTINGS.part_cost * sum(part.rarity for part in s.parts)
        occam = volume + np.sum(((fit.theta - s.mean) / s.deviation) ** 2) / 2
        # Gains that shrink by a third each time add up to twice the last.
        hope, effort = min(promise, 2 * (costs[-2] - costs[-1])), len(costs) * self.effort(s, len(free), exact)
        return fit.at(
            fit.theta, cost=costs[-1] + volume, occam=occam, root=root, hope=hope, effort=effort, damping=damping
        )
