"""Which error to minimise: that of the free run, or that of the predictor."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._dynamics.experiments import bridged
from ..._support.checks import Array
from ..._support.work import Work
from ..regressors import lagged, unexplained
from .bounded import Ordeal
from .disturbance import Disturbances
from .logs import Logs, pieces
from .search import Search, Track
from .training import overall

_LONGEST_GAP = 8  # That a predictor is asked to cross; an unstable one cannot cross more.
_FOLLOWS = 0.05  # Of the outputs' deviation. A free run this good leaves feedback nothing to bias.
_POOR = 0.3
_CLEARLY = 0.8
_RUNS_AWAY = 100.0
_UNSTABLE = "the plant is unstable"
_FEEDBACK = "the inputs answer to the outputs, which biases a free run"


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
    newer = np.hstack([older, latest])

    def answers(wanted: Array, kept: NDArray[np.bool_]) -> bool:
        before, after = (
            np.sum(unexplained(known[kept], wanted[kept]) ** 2) + 1e-10 * len(kept) for known in (older, newer)
        )
        gain = float(np.log(before / after))
        return gain > 0.01 and gain * (kept.sum() - older.shape[1]) > 30 + 6 * logs.outputs

    # Steps of a set point can dwarf the answer to noise, so the quieter rows are also tried alone.
    moves = np.abs(inputs - older[:, : logs.inputs])
    everywhere = np.ones(len(inputs), bool)
    return any(
        answers(u, everywhere) or answers(u, move <= np.quantile(move, 0.7)) for u, move in zip(inputs.T, moves.T)
    )


def for_predictor(logs: Logs) -> Logs:
    return Logs(pieces(logs.experiments, _LONGEST_GAP) or logs.experiments, logs.skip)


def choose_track(logs: Logs, order: int | None, work: Work) -> Track:
    """The free run finds weak nonlinearities that one step hides, so it is taken unless there is evidence against it.

    The tracks' residuals mean different things, and are compared only once each has been whitened.
    """
    searched, judges = logs.stretches()
    free = Search(searched, judges, False, order, work)
    feedback = has_feedback(searched)
    if not feedback and free.trials and free.trials[0].structure.rms < _POOR:
        return free.track("")
    predictor = Search(for_predictor(searched), judges and for_predictor(judges), True, order, work)
    if not (free.trials and predictor.trials):
        return predictor.track("no free run could be fitted") if predictor.trials else free.track("")

    def advantage() -> float:
        """The predictor's innovations over the free run's."""
        ours, theirs = (
            overall(Disturbances(each.best, each.trainer.rows(each.best)).deviations) for each in (predictor, free)
        )
        return ours / theirs

    # A stable model can follow an unstable plant's log, by learning the controller's inverse.
    reach = Ordeal(predictor.trainer.rows(predictor.best)).reach(predictor.best)
    if reach > _RUNS_AWAY and advantage() < _CLEARLY and free.best.rms > 2 * _FOLLOWS:
        return predictor.track(_UNSTABLE)
    if feedback and free.best.rms > _POOR and advantage() < 0.9:
        return predictor.track(_UNSTABLE if reach > 1 else _FEEDBACK)
    free.grow()
    if free.best.held_out < _FOLLOWS and free.is_bounded():
        return free.track("")
    if reach > 1 and advantage() < _CLEARLY:
        return predictor.track(_UNSTABLE)
    if feedback and advantage() < 0.98:
        return predictor.track(_FEEDBACK)
    return free.track("")
