"""Which structures the samples come from, and in what shares.

If the likeliest structure leaves white, normal innovations, the evidence decides alone. Otherwise the plant is outside
the model's family, and the likelihood spends a wrong model on the highest frequencies. Then structures that were fitted
by simulation error join, and plainer ones of both kinds, each weighted by its forecasts of rows that it did not see.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._support.checks import Array
from ..._support.work import Work
from .choice import Choice, with_noise_of
from .diagnostics import has_feedback, is_sound
from .forecasts import judged
from .logs import Logs
from .opening import Opening
from .parts.actuator import dead_times
from .parts.sensor import Sensor
from .ranking import Aim, Ranking
from .search import search
from .settings import SETTINGS
from .structure import Fit


class Pool(NamedTuple):
    choices: list[Choice]  # The heaviest first.
    weights: Array
    by_evidence: bool

    @classmethod
    def of(cls, choices: Sequence[Choice], costs: Array, by_evidence: bool) -> Pool:
        kept = [k for k in np.argsort(costs, kind="stable") if costs[k] < costs.min() + SETTINGS.negligible]
        weights = np.exp(costs.min() - costs[kept])
        return cls([choices[k] for k in kept], weights / weights.sum(), by_evidence)


def pooled(whole: Logs, order: int | None, work: Work) -> Pool | None:
    logs, sensors = whole.stretches(), [Sensor.seen_in(y, o) for o, y in enumerate(whole.y.T)]

    def searched(logs: Logs, aim: Aim, order: int | None, rows: int, seeds: list[Fit], afresh: bool) -> Ranking:
        ranking = Ranking(logs, aim, order, rows, work)
        Opening(ranking, sensors).take_over(seeds)
        if afresh:
            Opening(ranking, sensors).start_afresh()
        search(ranking)
        return ranking

    def by_simulation(logs: Logs, whole: Logs, order: int | None, seeds: list[Fit]) -> list[Choice]:
        rows = 2 * len(whole.y) - len(logs.y)
        free = searched(logs, Aim.SIMULATION, order, rows, seeds, True)
        cores = [(fit, free.objective.temper) for fit in free.varied()]
        if whole is not logs:  # More rows show more.
            last = searched(whole, Aim.SIMULATION, order, rows, free.fits[:1], False)
            cores[:1] = [(fit, last.objective.temper) for fit in last.fits[:1]] or cores[:1]
        noises = searched(logs, Aim.NOISE, order, len(logs.y), free.fits[:1], False).fits[:1]
        return [Choice(with_noise_of(core, noisy), core, temper) for noisy in noises for core, temper in cores]

    likely = searched(logs, Aim.PREDICTION, order, len(logs.y), [], True)
    fits = likely.fits[: SETTINGS.members]
    evident = Pool.of([*map(Choice, fits)], np.array([fit.cost for fit in fits]), True) if fits else None
    if fits and is_sound(likely.scene(fits[0])):
        return evident
    choices, under_feedback = [*map(Choice, likely.varied())], has_feedback(logs)
    if fits and logs.inputs and order is None:
        plain = Logs(logs.experiments, logs.scales, dead_times(fits[0]), logs.room)
        choices += by_simulation(plain, plain, min(fits[0].structure.order, SETTINGS.plain_order * logs.outputs), [])
    if not under_feedback:  # There, spare dynamics would learn the controller's inverse.
        choices += by_simulation(logs, whole, order, fits[:1])
    scores = judged(choices, logs, under_feedback, work).mean(axis=1)
    return Pool.of(choices, scores / SETTINGS.softness, False) if np.isfinite(scores).any() else evident
