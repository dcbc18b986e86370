"""Judging structures by their forecasts of rows that they were fitted without."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ..._dynamics.experiments import Experiment, part
from ..._support.checks import Array
from ..._support.work import Work
from .choice import Check, Choice
from .descent import attempts
from .logs import Logs, pieces
from .settings import SETTINGS


class Fold:
    """Some contiguous rows: the logs without them, and forecasts that begin within them."""

    def __init__(self, logs: Logs, begin: int, end: int, steps: int) -> None:
        others, self.runs = list[Experiment](), list[tuple[Experiment, int]]()
        origins = np.linspace(begin, end, SETTINGS.origins, endpoint=False, dtype=int)
        for each, stop in zip(logs.experiments, logs.ends):
            first, last = stop - len(each.outputs), len(each.inputs)
            a, b = np.clip([begin - first, end - first], 0, last)
            others += [each] if a == b else [part(each, 0, a), part(each, b, last)]
            for origin in (t - first for t in origins if a <= t - first < b):
                origin = max(origin, min(SETTINGS.window[0], b // 4))
                oldest = max(origin - SETTINGS.window[1], 0)
                self.runs.append((part(each, oldest, min(origin + steps, b)), origin - oldest))
        self.others = logs.like(pieces(others) or logs.experiments)


class Forecasts:
    """Of a few runs, each from the rows up to its origin."""

    def __init__(self, logs: Logs, runs: Sequence[tuple[Experiment, int]]) -> None:
        self.ahead = np.concatenate([np.arange(len(y)) - origin for (y, _), origin in runs])
        self.truth = np.vstack([y for (y, _), _ in runs])
        blind = [np.where(np.arange(len(y))[:, None] > origin, np.nan, y) for (y, _), origin in runs]
        held = [u[np.minimum(np.arange(len(u)), max(origin - 1, 0))] for (_, u), origin in runs]
        self._logs = logs
        self._runs = [logs.like([*map(Experiment, blind, inputs)]) for inputs in ([u for (_, u), _ in runs], held)]

    def of(self, choice: Choice, check: Check) -> Array:
        """Each row's CRPS, and by how much the inputs' moves since the origin changed its forecast."""
        from scipy.special import ndtr

        values = choice.on_the_move(choice.fit.theta[None], self._logs, check)
        (mean, variance, _), (still, *_) = (
            choice.fit.structure.native.follow(values, each.native, [], check) for each in self._runs
        )
        deviation = np.sqrt(variance)
        z = (self.truth - mean) / deviation
        crps = deviation * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi))
        # A forecast that has run away counts as far off, and no further.
        return np.array(
            [np.where(np.isnan(self.truth), np.nan, np.fmin(crps, 5)), np.fmin(np.fmax(mean - still, -5), 5)]
        )


def judged(choices: Sequence[Choice], logs: Logs, under_feedback: bool, work: Work) -> Array:
    """A row for each: its log CRPS, averaged over the outputs, at horizons that double. Infinite if it is out.

    Under feedback the later inputs give the outputs away, so a model of the controller would forecast well. There each
    must agree with the first, which is the likeliest, on what the inputs do.
    """
    edges = np.linspace(0, len(logs.y), SETTINGS.folds + 1, dtype=int)
    steps = min(edges[1], SETTINGS.longest_run)
    folds = [fold for fold in (Fold(logs, *span, steps) for span in pairwise(edges)) if fold.runs]
    if not folds:
        return np.full((len(choices), 1), np.inf)
    forecasts = [Forecasts(logs, fold.runs) for fold in folds]
    ahead, truth = np.concatenate([each.ahead for each in forecasts]), np.vstack([each.truth for each in forecasts])
    horizons = [(ahead > 2**k // 2) & (ahead <= 2**k) for k in range(int(np.log2(steps)) + 1)]
    horizons = [rows for rows in horizons if not np.isnan(truth[rows]).all()]

    def of(choice: Choice) -> Array:
        choice = choice.refitted(logs, work.check, SETTINGS.brief)
        without = (choice.refitted(fold.others, work.check, SETTINGS.brief) for fold in folds)
        return np.hstack([each.of(own, work.check) for each, own in zip(forecasts, without)])

    def agree(effects: Array, reference: Array) -> bool:
        near, norm = horizons[: int(np.log2(logs.memory)) + 1], np.linalg.norm
        gaps = [norm((effects - reference)[rows]) / (norm(reference[rows]) + SETTINGS.grid) for rows in near]
        return bool(np.median(gaps) <= SETTINGS.agreement)

    def score(crps: Array) -> float:
        return float(np.mean([np.log(np.nanmean(own) + SETTINGS.grid) for own in crps.T if not np.isnan(own).all()]))

    found = attempts(work, [partial(of, choice) for choice in choices])
    scores = np.full((len(choices), max(len(horizons), 1)), np.inf)
    for k, each in enumerate(found if horizons else ()):
        if each is not None and (not under_feedback or found[0] is None or agree(each[1], found[0][1])):
            scores[k] = [score(each[0, rows]) for rows in horizons]
    return scores
