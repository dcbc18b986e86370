"""What the inputs of a log can and cannot show."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._dynamics.experiments import Experiment, bridged
from ..._support.checks import Array
from ..._support.scaling import Scaling
from ..regressors import lagged, slopes, unexplained
from .sensor import resolution, sentinels

_MOST_ROWS = 20_000


def _inputs(experiments: Sequence[Experiment]) -> Array:
    u = np.vstack([each.inputs for each in experiments])
    return u[~np.isnan(u).any(axis=1)]


def constant_inputs(experiments: Sequence[Experiment]) -> list[int]:
    """Those that stand still, or show only a sensor's faint white noise."""

    def is_constant(u: Array) -> bool:
        size = np.ptp(u) / (np.abs(u).max() + 1e-300)
        return bool(size <= 16 * np.finfo(float).eps or (size < 1e-3 and np.diff(u).var() > 1.5 * u.var()))

    return [i for i, column in enumerate(_inputs(experiments).T) if is_constant(column)]


def tied_inputs(experiments: Sequence[Experiment]) -> list[list[int]]:
    """Groups in which the others fix each one to within 2% of its deviation."""
    constant = constant_inputs(experiments)
    moving = np.array([i for i in range(experiments[0].inputs.shape[1]) if i not in constant], int)
    if len(moving) < 2:
        return []
    u, groups = _inputs(experiments)[:, moving], list[set[int]]()
    u = Scaling.of(u).apply(u)
    for k, i in enumerate(moving.tolist()):
        others = np.delete(u, k, axis=1)
        if unexplained(others, u[:, k]).std() < 0.02:
            group = {i, *np.delete(moving, k)[np.abs(slopes(others, u[:, k])) > 0.05].tolist()}
            groups = [each for each in groups if not each & group] + [group.union(*(g for g in groups if g & group))]
    return sorted(map(sorted, groups))


def input_sentinels(experiments: Sequence[Experiment], i: int) -> list[float]:
    """An input may well jump to a level of its own, so a sentinel must be absurdly large, and have had no effect."""
    u = np.concatenate([each.inputs[:, i] for each in experiments])
    y = bridged(np.vstack([each.outputs[1:] for each in experiments]))
    candidates = sentinels(u, 10.0)
    largest = np.nanmax(np.abs(u[~np.isin(u, candidates)]), initial=0)

    def is_idle(value: float) -> bool:
        after = np.convolve(u == value, np.ones(10))[: len(u)] > 0
        return bool(after.all() or (np.ptp(y, axis=0) <= 3 * np.ptp(y[~after], axis=0)).all())

    return [value for value in candidates if abs(value) > 5 * largest and is_idle(value)]


class Present(NamedTuple):
    """Standardised rows in which every output was measured: what came before each, and its own signals."""

    past: Array  # The outputs at lags 1 to `lags`, then the inputs likewise, then 1.
    outputs: Array
    inputs: Array
    lags: int
    spreads: tuple[Array, Array]

    @classmethod
    def of(cls, experiments: Sequence[Experiment]) -> Present | None:
        p, m = (signal.shape[1] for signal in experiments[0])
        lags = int(np.clip(sum(len(each.inputs) for each in experiments) / (15 * (m + p)), 2, 8))
        parts = []
        for y, u in experiments:
            y, u = y[: min(len(u), _MOST_ROWS)], u[:_MOST_ROWS]
            parts.append(
                np.hstack([lagged(bridged(y), range(1, lags + 1)), lagged(u, range(1, lags + 1)), y, u])[lags:]
            )
        rows = np.vstack(parts)
        rows = rows[~np.isnan(rows).any(axis=1)][:_MOST_ROWS]
        if not m or len(rows) < 3 * rows.shape[1] + 10:
            return None
        centre, spread = Scaling.of(rows[:, -m - p :])
        order = [*list(range(p)) * lags, *list(range(p, p + m)) * lags, *range(p + m)]
        past, y, u = np.split((rows - centre[order]) / spread[order], [lags * (m + p), lags * (m + p) + p], axis=1)
        return cls(np.column_stack([past, np.ones(len(past))]), y, u, lags, (spread[:p], spread[p:]))

    def is_stepped(self, i: int) -> bool:
        """Whether an input often stands still away from its limits, which no running feedback does."""
        u, before = self.inputs[:, i], self.past[:, self.lags * self.outputs.shape[1] + i]
        inner = (u > u.min()) & (u < u.max())
        moved = (self.outputs != self.past[:, : self.outputs.shape[1]]).any(axis=1)
        rows = inner & moved if (inner & moved).sum() > 20 else moved
        return not rows.any() or float(np.mean(u[rows] == before[rows])) > 0.4

    def is_all_feedback(self, i: int) -> bool:
        """Whether a linear law of the outputs gives the input, off its limits, to the log's last digit."""
        u, p = self.inputs[:, i], self.outputs.shape[1]
        free = np.convolve((u == u.min()) | (u == u.max()), np.ones(self.lags + 1))[: len(u)] == 0
        if self.is_stepped(i) or free.sum() < 3 * self.past.shape[1]:
            return False
        known = np.hstack([self.outputs, self.past])[free]
        law = slopes(known, u[free])
        left = np.std(u[free] - known @ law)
        # A set point whose every step ends at a limit shows only in how the limit is reached.
        arrivals = np.flatnonzero(free[:-1] & ~free[1:]) + 1
        foreseen = np.hstack([self.outputs, self.past])[arrivals] @ law
        if ((u[arrivals] - foreseen) * np.sign(u[arrivals] - u[free].mean()) > 10 * left + 1e-3).any():
            return False
        alone = np.std(unexplained(self.past[free, self.lags * p :], u[free]))
        digits = np.array([*(resolution(y) for y in self.outputs.T)] * (self.lags + 1))
        rounding = np.sqrt((resolution(u) ** 2 * 2 + np.sum((law[: len(digits)] * digits) ** 2)) / 12)
        return bool(alone > 1e-4 and (left < 1e-3 * alone or left < min(1.5 * rounding, 0.2 * alone)))

    def acts_at_once(self, i: int) -> bool:
        """Whether the input explains a good part of an output in its own row, other than as feedback would.

        Feedback opposes the plant, so it gives the input's own row the opposite sign to the response that follows.
        And the input's largest moves then come from the set point, and do not show in the output at once.
        """
        p, m = self.outputs.shape[1], self.inputs.shape[1]
        others = np.hstack([self.past, np.delete(self.inputs, i, axis=1)])
        rest, news = unexplained(others, self.outputs), unexplained(others, self.inputs[:, i])
        if news.std() < 1e-6:
            return False
        direct = news @ rest / (news @ news)
        shares = direct**2 * news.var() / (rest.var(axis=0) + 1e-14)
        arx = slopes(self.past, self.outputs)
        response = np.zeros((self.lags, p))  # To a step, newest first.
        for t in range(8):
            held = np.outer(np.arange(self.lags) <= t, np.arange(m) == i)
            response = np.vstack([np.r_[response.ravel(), held.ravel(), 0] @ arx, response[:-1]])
        largest = np.abs(news) >= np.quantile(np.abs(news), 0.97)
        left = rest - np.outer(news, direct)
        consistent = news[largest] @ rest[largest] / (news[largest] @ news[largest]) * direct > 0.7 * direct**2
        agrees = direct * response[0] > 0.2 * direct**2
        # No controller makes steps or white noise out of an output, to within a plain sensor's noise.
        is_white = (news.std() > 0.7) & (np.mean(left**4, axis=0) < 5 * left.var(axis=0) ** 2)
        beyond_doubt = (shares > 0.6) & (self.is_stepped(i) | is_white)
        return bool(((shares > max(0.1, 30 / len(rest))) & consistent & (agrees | beyond_doubt)).any())
