"""Which structures the samples come from, and in what shares.

If the likeliest structure leaves white, normal innovations, the evidence decides alone. Otherwise the plant is outside
the model's family, and the likelihood spends a wrong model on the highest frequencies. Then structures that were fitted
by simulation error join, and plainer ones of both kinds, each weighted by its forecasts of rows that it did not see.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._dynamics.experiments import Experiment, bridged, part
from ..._support.checks import Array
from ..._support.work import Work
from ..regressors import lagged, unexplained
from .choice import Check, Choice, with_noise_of
from .descent import attempts
from .logs import Logs, pieces
from .parts.actuator import dead_times
from .parts.sensor import Sensor
from .search import Aim, Search
from .settings import SETTINGS
from .structure import Fit, Scene


class Pool(NamedTuple):
    choices: list[Choice]  # The heaviest first.
    weights: Array
    by_evidence: bool

    @classmethod
    def of(cls, choices: Sequence[Choice], costs: Array, by_evidence: bool) -> Pool:
        kept = [k for k in np.argsort(costs, kind="stable") if costs[k] < costs.min() + SETTINGS.negligible]
        weights = np.exp(costs.min() - costs[kept])
        return cls([choices[k] for k in kept], weights / weights.sum(), by_evidence)


def misfit(innovations: Array) -> float:
    """In standard errors, the worst of three tests of standardised innovations: their correlation, that of their
    squares, and their tails. Missing ones are zero."""
    found = []
    for z in innovations.T:
        z, lags = z[z != 0], np.arange(1, 11)
        for values in (z, z**2 - np.mean(z**2)):
            correlations = np.array([values[k:] @ values[:-k] for k in lags]) / (values @ values)
            found.append((len(z) * np.sum(correlations**2) - len(lags)) / np.sqrt(2 * len(lags)))
        found.append((np.mean(z**4) / np.mean(z**2) ** 2 - 3) / np.sqrt(24 / len(z)))
    return float(np.max(found))


def has_feedback(logs: Logs) -> bool:
    """Whether the latest outputs help to forecast an input, beyond a long past of the inputs and beyond chance."""
    lags = int(np.clip(len(logs.y) / (15 * (logs.inputs + logs.outputs)), 1, 24))
    own = np.vstack([np.column_stack([lagged(u, range(1, lags + 1)), np.ones(len(u))]) for _, u in logs.experiments])
    seen = np.vstack([lagged(bridged(y)[:-1], range(min(lags, 4) + 1)) for y, _ in logs.experiments])
    inputs, both = np.vstack([u for _, u in logs.experiments]), np.hstack([own, seen])

    def left(known: Array, wanted: Array) -> float:
        return float(np.sum(unexplained(known, wanted) ** 2)) + 1e-9 * len(wanted)

    for u, before in zip(inputs.T, own.T):
        rows = np.abs(u - before) <= np.quantile(np.abs(u - before), 0.9)  # Steps of a set point would dwarf the rest.
        if left(both[rows], u[rows]) < (1 - SETTINGS.feedback - 2 * seen.shape[1] / rows.sum()) * left(own[rows], u[rows]):
            return True
    return False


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
        (mean, variance, _), (still, *_) = (choice.fit.structure.native.follow(values, each.native, [], check) for each in self._runs)
        deviation = np.sqrt(variance)
        z = (self.truth - mean) / deviation
        crps = deviation * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi))
        # A forecast that has run away counts as far off, and no further.
        return np.array([np.where(np.isnan(self.truth), np.nan, np.fmin(crps, 5)), np.fmin(np.fmax(mean - still, -5), 5)])


def judged(choices: Sequence[Choice], logs: Logs, work: Work) -> Array:
    """Each one's log CRPS, averaged over the outputs and over horizons that double. The first must be the likeliest.

    Under feedback the later inputs give the outputs away, so a model of the controller would forecast well. There a
    candidate must agree with the likeliest one on what the inputs do.
    """
    edges = np.linspace(0, len(logs.y), SETTINGS.folds + 1, dtype=int)
    steps = min(edges[1], SETTINGS.longest_run)
    folds = [fold for fold in (Fold(logs, *span, steps) for span in pairwise(edges)) if fold.runs]
    forecasts = [Forecasts(logs, fold.runs) for fold in folds]

    def of(choice: Choice) -> Array:
        choice = choice.refitted(logs, work.check, 8)
        return np.hstack([each.of(choice.refitted(fold.others, work.check, 5), work.check) for fold, each in zip(folds, forecasts)])

    found, ahead = attempts(work, [partial(of, choice) for choice in choices]), np.concatenate([each.ahead for each in forecasts])
    horizons = [(ahead > 2**k // 2) & (ahead <= 2**k) for k in range(int(np.log2(steps)) + 1)]
    reference = found[0][1] if found[0] is not None and has_feedback(logs) else None

    def agrees(effects: Array) -> bool:
        near = horizons[: int(np.log2(logs.memory)) + 1]
        gaps = [np.linalg.norm((effects - reference)[rows]) / (np.linalg.norm(reference[rows]) + SETTINGS.grid) for rows in near]
        return bool(np.median(gaps) <= SETTINGS.agreement)

    scores = np.full(len(choices), np.inf)
    for k, each in enumerate(found):
        if each is not None and (reference is None or agrees(each[1])):
            seen = [values[~np.isnan(values)] for rows in horizons for values in each[0, rows].T]
            scores[k] = np.mean([np.log(values.mean() + SETTINGS.grid) for values in seen if len(values)])
    return scores


def _by_simulation(whole: Logs, logs: Logs, sensors: Sequence[Sensor], order: int | None, seeds: list[Fit], work: Work) -> list[Choice]:
    search = Search(logs, sensors, order, Aim.SIMULATION, work)
    best = search.run(seeds)[:1]
    cores = [(fit, search.objective.temper) for fit in {fit.key: fit for fit in [*best, *search.plainest()[:1]]}.values()]
    if len(whole.y) > len(logs.y):  # More rows show more.
        search = Search(whole, sensors, order, Aim.SIMULATION, work)
        cores[:1] = [(fit, search.objective.temper) for fit in search.run(best, afresh=False)[:1]] or cores[:1]
    noisy = Search(logs, sensors, order, Aim.NOISE, work).run(best, afresh=False)[:1]
    return [Choice(with_noise_of(core, each), core, temper) for each in noisy for core, temper in cores]


def _is_sound(scene: Scene) -> bool:
    """Whether a structure leaves white, normal innovations, and its inputs rather than its disturbances explain the log."""
    logs, s = scene.logs, scene.fit.structure
    sparse = np.where(np.arange(len(logs.y))[:, None] % (2 * logs.memory) < 2, logs.y, np.nan)
    variances = s.native.follow(s.values(scene.fit.theta[None]), logs.with_outputs(sparse), [], scene.check)[1]
    wander = np.median(variances, axis=0) - np.median(scene.course[1], axis=0)
    return misfit(scene.innovations) < SETTINGS.significance and bool((wander < SETTINGS.wander**2).all())


def pooled(whole: Logs, order: int | None, work: Work) -> Pool | None:
    logs, sensors = whole.stretches(), [Sensor.seen_in(y, o) for o, y in enumerate(whole.y.T)]
    likely = Search(logs, sensors, order, Aim.PREDICTION, work)
    fits = likely.run()[: SETTINGS.members]
    evident = Pool.of([*map(Choice, fits)], np.array([fit.cost for fit in fits]), True) if fits else None
    if fits and _is_sound(likely.scene(fits[0])):
        return evident
    choices = [Choice(fit) for fit in {fit.key: fit for fit in [*fits[:1], *likely.plainest()]}.values()]
    for fit in fits[:1]:
        plain = (each.knowing(dead_times(fit)) for each in (whole, logs))
        choices += _by_simulation(*plain, sensors, order or min(fit.structure.order, 2 * logs.outputs), [], work)
    if not has_feedback(logs):  # Under feedback, spare dynamics would learn the controller's inverse.
        choices += _by_simulation(whole, logs, sensors, order, fits[:1], work)
    scores = judged(choices, logs, work) if choices else np.zeros(0)
    return Pool.of(choices, scores / SETTINGS.softness, False) if np.isfinite(scores).any() else evident
