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
from .diagnostics import is_sound
from .feedback import Feedback
from .forecasts import judged, stacked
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
    likeliest: Fit  # By prediction error, whatever its weight.

    @classmethod
    def of(cls, choices: Sequence[Choice], costs: Array, by_evidence: bool, likeliest: Fit) -> Pool:
        kept = [k for k in np.argsort(costs, kind="stable") if costs[k] < costs.min() + SETTINGS.negligible]
        weights = np.exp(costs.min() - costs[kept])
        return cls([choices[k] for k in kept], weights / weights.sum(), by_evidence, likeliest)


def pooled(whole: Logs, order: int | None, work: Work) -> Pool | None:
    logs, sensors = whole.stretches(), [Sensor.seen_in(y, o) for o, y in enumerate(whole.y.T)]

    def searched(logs: Logs, aim: Aim, order: int | None, rows: float, seeds: list[Fit] | None = None) -> Ranking:
        ranking = Ranking(logs, aim, order, rows, work)
        opening, kept = Opening(ranking, sensors), ranking.effort / 2
        opening.start_afresh() if seeds is None else opening.take_over(seeds)
        ranking.effort = max(ranking.effort, kept)  # The starts may not leave the moves without any.
        search(ranking)
        return ranking

    def cores(ranking: Ranking, fits: Sequence[Fit]) -> list[tuple[Fit, float]]:
        return [(fit, ranking.objective.temper) for fit in fits]

    def with_noise(found: list[tuple[Fit, float]]) -> list[Choice]:
        """The first one's."""
        noises = searched(logs, Aim.NOISE, order, least, [fit for fit, _ in found[:1]]).fits[:1]
        return [Choice(with_noise_of(core, noisy), core, temper) for noisy in noises for core, temper in found]

    least = max(len(logs.y), SETTINGS.fewest_rows)
    likely = searched(logs, Aim.PREDICTION, order, least)
    fits = likely.fits[: SETTINGS.members]
    evident = Pool.of([*map(Choice, fits)], np.array([fit.cost for fit in fits]), True, fits[0]) if fits else None
    if fits and is_sound(likely.scene(fits[0])):
        return evident
    choices = [*map(Choice, likely.varied())]
    rows, plain = max(2 * len(whole.y) - len(logs.y), least), []
    feedback = Feedback.seen_in(logs)  # Then these candidates seldom stay, so one search for them will do.
    if fits and logs.inputs and order is None and not feedback:
        delayed = Logs(logs.experiments, logs.scales, dead_times(fits[0]), logs.room)
        low = searched(
            delayed, Aim.SIMULATION, min(fits[0].structure.order, SETTINGS.plain_order * logs.outputs), least
        )
        plain = cores(low, low.varied())
    # The likeliest has a search of its own, since either it or the fresh starts would crowd the others out.
    fresh = searched(logs, Aim.SIMULATION, order, rows)
    seeded = searched(logs, Aim.SIMULATION, order, rows / 2, [] if feedback else fits[:1])
    free = cores(fresh, fresh.varied()) + cores(seeded, seeded.fits[:1])
    if whole is not logs:  # More rows show more.
        last = searched(whole, Aim.SIMULATION, order, rows, [fit for fit, _ in free + plain[:1]])
        free[:0] = cores(last, last.fits[:1])
    choices += with_noise(plain) + with_noise(free)
    if not (found := judged(choices, logs, feedback, work)):
        return evident
    kept, costs = [each.widened(len(logs.y)) for each in found], -np.log(stacked(found))
    radii, settled = np.array([each.radius for each in found]), 1 - 1 / len(logs.y)
    if not feedback and radii[costs.argmin()] < settled:
        # With no controller to hold it, the plant stayed bounded, and the best forecasts are a stable plant's.
        kept, costs = [each.kept_stable(settled) for each in kept], np.where(radii < 1 - SETTINGS.grid, costs, np.inf)
    return Pool.of(kept, costs, False, choices[0].fit)
