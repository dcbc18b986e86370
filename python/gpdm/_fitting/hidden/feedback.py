"""The controller in a log, and forecasts that it cannot flatter.

Under feedback the later inputs give the outputs away, so a model of the controller's inverse forecasts from them far
better than the plant's own equations. A fair forecast knows only what came from outside the loop, and works the inputs
out by the controller's law. Its errors are the innovations, passed through the model's own closed loop.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._dynamics.experiments import Experiment, bridged, part
from ..._support.checks import Array
from ..regressors import lagged, robust_slopes, unexplained
from .choice import Check, Choice
from .logs import Logs
from .settings import SETTINGS


class Feedback(NamedTuple):
    """`law` has a column for each input, and a row for each output now and then each signal at each earlier row."""

    inputs: list[int]  # Those that answer the outputs. The others' columns are zero.
    law: Array
    alone: dict[int, float]  # Those that nothing else moved, and the share of each that the law leaves.

    @classmethod
    def seen_in(cls, logs: Logs) -> Feedback | None:
        """Sims's test: whether what is new in an output shows in the inputs that follow, beyond chance.

        It takes ranks, since the steps of a set point would dwarf the rest.
        """
        from scipy.stats import rankdata

        lags = range(1, int(np.clip(len(logs.y) / (15 * (logs.inputs + logs.outputs)), 1, SETTINGS.law_lags)) + 1)
        tables = [
            (y[1:-3], lagged(np.hstack([bridged(y)[:-1], u]), lags)[1:-2], np.hstack([u[1:-2], u[2:-1], u[3:]]))
            for y, u in logs.experiments
        ]
        now, past, later = map(np.vstack, zip(*tables))
        rows = ~np.isnan(now).any(axis=1)
        if not logs.inputs or rows.sum() < SETTINGS.fewest_values + past.shape[1]:
            return None
        now, past, later = now[rows], np.column_stack([past, np.ones(len(past))])[rows], later[rows]
        ranks = rankdata([each - past @ robust_slopes(past, each) for each in np.hstack([now, later]).T], axis=1)
        shared = np.abs(np.atleast_2d(np.corrcoef(ranks))[: logs.outputs, logs.outputs :]).reshape(-1, logs.inputs)
        own = np.r_[np.tile(np.arange(logs.outputs + logs.inputs) >= logs.outputs, len(lags)), True]
        news = unexplained(past[:, own], later[:, : logs.inputs])
        answers = (shared > SETTINGS.feedback + 3 / np.sqrt(len(now))).any(axis=0)
        inputs = np.flatnonzero(answers & (np.quantile(np.abs(news), 0.9, axis=0) > SETTINGS.smooth)).tolist()
        known, law, alone = np.hstack([now, past]), np.zeros((logs.outputs + past.shape[1], logs.inputs)), {}
        settled = np.concatenate([np.arange(len(y)) >= len(lags) for y, *_ in tables])[rows]
        for i in inputs:
            free = (later[:, i] > later[:, i].min()) & (later[:, i] < later[:, i].max())
            free |= free.sum() < 3 * known.shape[1]  # A relay is at its limits throughout.
            law[:, i] = robust_slopes(known[free], later[free, i])
            # A set point's step or a limit leaves a large error, and a signal that is added many small ones.
            left = (later[:, i] - known @ law[:, i])[settled]
            if settled.mean() > 0.9:
                size, new = left.std(), news[settled, i].std()
                if size < SETTINGS.outside * new and np.abs(left).max() < SETTINGS.gross * size + 0.1 * new:
                    alone[i] = float(size / later[:, i].std())
        return cls(inputs, law[:-1], alone) if inputs else None

    def _response(self, predictor: Array) -> Array:
        """Of the loop's outputs to each innovation, as (steps, outputs, innovations)."""
        steps, signals, p = len(predictor) + 1, *predictor.shape[1:]
        law = self.law[p:].reshape(-1, signals, signals - p)
        course = np.zeros((steps, signals, p))
        for t in range(steps):
            before = course[:t][::-1]
            y = np.einsum("tso,tsk->ok", predictor[:t], before) + (t == 0) * np.eye(p)
            u = self.law[:p].T @ y + np.einsum("tsi,tsk->ik", law[:t], before[: len(law)])
            course[t] = np.clip(np.vstack([y, u]), -1 / SETTINGS.grid, 1 / SETTINGS.grid)
        return course[:, :p]

    def ahead(self, choice: Choice, logs: Logs, horizons: Sequence[int], one_step: Array, check: Check) -> Array:
        """From the errors and deviations one step ahead, as (2, rows, outputs), to those at each horizon."""
        from scipy.signal import oaconvolve

        response = self._response(_predictor(choice, logs, max(horizons) - 1, check))
        errors, deviations = np.where(np.isnan(one_step[0]), 0, one_step)[:, :, None]
        found = np.zeros((2, len(horizons), *one_step.shape[1:]))
        for own, k in zip(found.swapaxes(0, 1), horizons):
            error, variance = (
                oaconvolve(values, weights, axes=0)[: len(values)].sum(axis=2)
                for values, weights in ((errors, response[:k]), (deviations**2, response[:k] ** 2))
            )
            own[:] = error + 0 * one_step[0], np.sqrt(np.fmax(variance, one_step[1] ** 2))
        return np.clip(found, -SETTINGS.far_off, SETTINGS.far_off)


def _predictor(choice: Choice, logs: Logs, steps: int, check: Check) -> Array:
    """The slopes of the filter's forecast by each signal at each earlier row, as (steps, signals, outputs).

    They are averaged over a few places in the longest experiment.
    """
    y, u = max(logs.experiments, key=lambda each: len(each.inputs))
    rows, nudge = min(SETTINGS.window[1], len(u) - steps), SETTINGS.nudge**0.5
    firsts = np.linspace(0, len(u) - steps - rows, 2 * SETTINGS.folds, dtype=int)
    runs = [part(Experiment(bridged(y), u), first, first + rows + steps) for first in firsts]
    values = choice.on_the_move(choice.fit.theta[None], logs, check)

    def forecasts(move: Array) -> Array:
        at = (np.arange(rows + steps + 1) == rows)[:, None]
        moved = [Experiment(y + at * move[: logs.outputs], u + at[:-1] * move[logs.outputs :]) for y, u in runs]
        found = choice.fit.structure.native.follow(values, logs.like(moved).native, [], check)[0]
        return np.asarray(found.reshape(len(runs), -1, logs.outputs)[:, rows + 1 :].mean(axis=0))

    moves = nudge * np.eye(logs.outputs + logs.inputs)
    changes = np.stack([*map(forecasts, moves)], axis=1) - forecasts(0 * moves[0])[:, None]
    return np.asarray(np.nan_to_num(changes / nudge))
