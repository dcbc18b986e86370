"""Which error to minimise: that of the free run, or that of the predictor."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._dynamics.experiments import bridged
from ..._support.work import Work
from .bounded import Ordeal
from .delays import lagged, unexplained
from .disturbance import Disturbances
from .logs import Logs, Rows, pieces
from .search import UNBOUNDED, Search, Trial
from .structure import Structure
from .training import overall

_LONGEST_GAP = 8  # That a predictor is asked to cross; an unstable one cannot cross more.
_FOLLOWS = 0.05  # Of the outputs' deviation. A free run this good leaves feedback nothing to bias.
_POOR = 0.3
_CLEARLY = 0.8


class Track(NamedTuple):
    trials: list[Trial]
    reason: str
    rows: Callable[[Structure], Rows]


def has_feedback(logs: Logs) -> bool:
    """Whether the latest three outputs help to forecast an input, beyond all that came before them."""
    usable = [(bridged(y)[:-1], u) for y, u in logs.experiments if len(u) > 8]
    if not logs.inputs or not usable:
        return False
    lags = int(np.clip(logs.steps / (20 * (logs.inputs + logs.outputs)), 3, 12))
    older = np.vstack(
        [
            np.column_stack([lagged(u, range(1, lags + 1)), lagged(y, range(3, lags + 1)), np.ones(len(u))])[4:]
            for y, u in usable
        ]
    )
    latest, inputs = np.vstack([lagged(y, range(3))[4:] for y, _ in usable]), np.vstack([u[4:] for _, u in usable])
    before, after = (
        np.sum(unexplained(known, inputs) ** 2, axis=0) + 1e-12 * len(inputs)
        for known in (older, np.hstack([older, latest]))
    )
    gain = float(np.log(before / after).max())
    return gain > 0.01 and gain * (len(inputs) - older.shape[1]) > 30 + 6 * logs.outputs


def for_predictor(logs: Logs) -> Logs:
    return Logs(pieces(logs.experiments, _LONGEST_GAP) or logs.experiments, logs.skip)


def choose_track(logs: Logs, order: int | None, work: Work) -> Track:
    """The free run finds weak nonlinearities that one step hides, so it is taken unless there is evidence against it.

    The tracks' residuals mean different things, and are compared only once each has been whitened.
    """
    searched, judges = logs.stretches()
    feedback = has_feedback(searched)
    free = Search(searched, judges, False, order, work)

    def innovations(search: Search) -> float:
        best = search.trials[0].structure
        return overall(Disturbances(best, search.trainer.rows(best)).deviations)

    def error() -> float:
        return (
            free.trials[0].structure.rms
            if free.trials and free.trials[0].score < UNBOUNDED * free.trials[0].structure.rms / 2
            else np.inf
        )

    if not feedback and free.grow() and error() < _POOR:
        return Track(free.trials, "", free.trainer.rows)
    predictor = Search(for_predictor(searched), judges and for_predictor(judges), True, order, work)
    if not predictor.trials:
        return Track(free.grow() if feedback else free.trials, "", free.trainer.rows)
    if not free.trials:
        return Track(predictor.grow(), "no free run could be fitted", predictor.trainer.rows)

    def is_unstable() -> bool:
        best = predictor.trials[0].structure
        return (
            innovations(predictor) < _CLEARLY * innovations(free)
            and Ordeal(predictor.trainer.rows(best)).reach(best) > 1
        )

    if feedback and not (is_unstable() and error() > _POOR):
        free.grow()
    if error() > _FOLLOWS and is_unstable():
        return Track(predictor.grow(), "the plant is unstable", predictor.trainer.rows)
    if feedback and error() > _FOLLOWS and innovations(predictor) < innovations(free):
        return Track(
            predictor.grow(), "the inputs answer to the outputs, which biases a free run", predictor.trainer.rows
        )
    return Track(free.trials, "", free.trainer.rows)
