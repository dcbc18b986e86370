"""Judging structures by their forecasts of rows that they were fitted without."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._dynamics.experiments import Experiment, part
from ..._support.checks import Array
from ..._support.work import Work
from .choice import Check, Choice
from .descent import attempts
from .feedback import Feedback
from .logs import Logs, pieces
from .parts.actuator import dead_times
from .parts.noise import Unrest
from .settings import SETTINGS


class Fold:
    """Some contiguous rows: the logs without them, and a run over each experiment's share of them."""

    def __init__(self, logs: Logs, begin: int, end: int, settling: int = 0) -> None:
        others, self._runs = list[Experiment](), list[tuple[Experiment, int, bool]]()
        for each, stop in zip(logs.experiments, logs.ends):
            first, last = stop - len(each.outputs), len(each.inputs)
            a, b = np.clip([begin - first, end - first], 0, last)
            others += [each] if a == b else [part(each, 0, a), part(each, b, last)]
            oldest = max(a - SETTINGS.window[1], 0)
            seen = np.flatnonzero(~np.isnan(each.outputs).all(axis=1))
            if (origin := max(a, seen[min(settling, len(seen) // 4)])) < b:
                self._runs.append((part(each, oldest, b), origin - oldest, oldest == 0))
        self.others = logs.like(pieces(others) or logs.experiments)

    def forecasts(self, whole: Choice, horizons: Sequence[int], check: Check) -> tuple[Choice, Array]:
        """The fit to the other rows, and its errors and deviations here as (2, horizons, rows, outputs).

        For a horizon k the filter forecasts k rows and is shown the next k, and then the two change places.
        """
        own = whole.refitted(self.others, check, SETTINGS.brief)
        (unrest,), s = whole.fit.of(Unrest), own.fit.structure  # The cuts began on the move, so theirs is too large.
        starts = {
            True: s.values(own.fit.plus(unrest, whole.fit.parts[unrest]).theta[None]),
            False: own.on_the_move(own.fit.theta[None], self.others, check),
        }
        found = [np.zeros((2, len(horizons), 0, self.others.outputs))]
        for is_fresh, values in starts.items():
            if runs := [(run, origin) for run, origin, fresh in self._runs if fresh == is_fresh]:
                logs = self.others.like([run for run, _ in runs])
                ages = np.concatenate([np.arange(len(y)) - origin - 1 for (y, _), origin in runs])[:, None]
                found.append(np.full((2, len(horizons), *logs.y.shape), np.nan))
                for kept, k in zip(found[-1].swapaxes(0, 1), horizons):
                    for turn in range(1 + (1 < k <= ages.max())):
                        ahead = (ages >= 0) & ((ages // k % 2 == turn) | (k == 1))
                        shown = logs.with_outputs(np.where(ahead & (k > 1), np.nan, logs.y))
                        mean, variance, _ = s.native.follow(values, shown, [], check)
                        error = logs.y - np.fmax(np.fmin(mean, SETTINGS.far_off), -SETTINGS.far_off)
                        kept[:] = np.where(ahead, [error, np.fmin(np.sqrt(variance), SETTINGS.far_off)], kept)
        return own, np.concatenate(found, axis=2)


class Judged(NamedTuple):
    """The arrays are (horizons, rows, outputs), with NaN errors where nothing was forecast."""

    choice: Choice
    errors: Array
    deviations: Array
    overfit: float  # The variance of its parameters from fold to fold, over that of its posterior.
    radius: float  # Of its largest pole.

    @property
    def coverage(self) -> Array:
        """By the 95% band, for each horizon and output."""
        return np.asarray(np.mean(np.abs(self.errors) < 1.96 * self.deviations, axis=1, where=~np.isnan(self.errors)))

    @property
    def scores(self) -> Array:
        """The log CRPS at each horizon."""
        spread = _distance(0 * self.errors, np.sqrt(2) * self.deviations)
        return np.asarray(np.log(_distance(self.errors, self.deviations) - spread / 2 + SETTINGS.grid).mean(axis=1))

    def widened(self, rows: int) -> Choice:
        """If its forecasts leave their band, its likelihood is tempered until the folds' fits are typical draws."""
        own = self.choice.temper
        wanted = min(own * self.overfit, rows / SETTINGS.fewest_tempered)
        return self.choice._replace(temper=max(own, wanted) if self.coverage[-1].min() < SETTINGS.honest else own)


def judged(choices: Sequence[Choice], logs: Logs, feedback: Feedback | None, work: Work) -> list[Judged]:
    """Those whose numbers do not fail."""
    edges = np.linspace(0, len(logs.y), SETTINGS.folds + 1, dtype=int)
    # Within a dead time that all agree on, inputs from before the log are still arriving.
    unknown = min((dead_times(choice.fit).max(initial=0) for choice in choices), default=0)
    folds = [Fold(logs, *span, SETTINGS.settling + int(unknown)) for span in pairwise(edges)]
    longest = max(
        min(logs.typical_length // 8, SETTINGS.longest_loop) if feedback else min(edges[1], logs.typical_length), 1
    )
    horizons = [4**k for k in range(int(np.ceil(np.log2(longest) / 2)) + 1)]

    def of(choice: Choice) -> Judged:
        whole = choice.refitted(logs, work.check, SETTINGS.brief)
        without, forecasts = zip(*(fold.forecasts(whole, [1] if feedback else horizons, work.check) for fold in folds))
        found = np.concatenate(forecasts, axis=2)
        errors, deviations = feedback.ahead(whole, logs, horizons, found[:, 0], work.check) if feedback else found
        if np.isnan(errors[0]).all(axis=0).any():
            raise FloatingPointError
        # Under a right model, leaving out one of n folds costs the whole log 1 / (2 (n − 1)) nats a parameter.
        overfit = 2 * (SETTINGS.folds - 1) * np.median(whole.excess(without, logs, work.check))
        return Judged(choice, errors, deviations, float(overfit), whole.radius(logs, work.check))

    found = [each for each in attempts(work, [partial(of, choice) for choice in choices]) if each]
    # Feedback biases a fit by simulation error. It stays only where it has found something that the others lack.
    bars = [each.scores for each in found if feedback and not each.choice.core]
    return [each for each in found if not each.choice.core or all((each.scores < bar).all() for bar in bars)]


def _distance(mean: Array, deviation: Array) -> Array:
    """The mean absolute value of a normal variable, averaged over the rows."""
    from scipy.special import erf

    z = mean / deviation / np.sqrt(2)
    return np.asarray(np.nanmean(np.sqrt(2 / np.pi) * deviation * np.exp(-(z**2)) + mean * erf(z), axis=1))


def stacked(found: Sequence[Judged]) -> Array:
    """The weights of the mixture that forecasts best, by its log CRPS over the outputs and horizons.
    The longer ones count more, as a run is long.

    A mixture's CRPS is its mean distance from the truth, less half that between two of its draws. So candidates that
    err in different ways share the weight. A little entropy keeps those that are nearly as good.
    """
    from scipy.optimize import minimize
    from scipy.special import log_softmax

    misses = np.array([_distance(a.errors, a.deviations) for a in found])
    gaps = np.array(
        [[_distance(a.errors - b.errors, np.hypot(a.deviations, b.deviations)) for a in found] for b in found]
    )
    ranks = 1 + np.arange(misses.shape[1])

    def cost(logits: Array) -> float:
        weights = np.exp(log_softmax(logits))
        crps = np.tensordot(weights, misses - np.tensordot(weights, gaps, 1) / 2, 1)
        return float(
            np.average(np.log(crps + SETTINGS.grid).mean(axis=1), weights=ranks)
            + SETTINGS.softness * weights @ log_softmax(logits)
        )

    return np.asarray(np.exp(log_softmax(minimize(cost, np.zeros(len(found)), method="L-BFGS-B", tol=1e-10).x)))
