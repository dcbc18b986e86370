"""A log cut into contiguous folds, and free runs over them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._dynamics.experiments import Experiment, Lags, bridged, is_whole, regressors
from ..._dynamics.memory import Memory
from ..._dynamics.plant import Plant
from ..._simulation.rollout import Request
from ..._support.checks import Array
from ..._support.scaling import Scaling

FOLDS = 5
HOPELESS = 1e3  # An error of this many deviations is as bad as a divergence.
_STRETCH = 1000
_LONGEST_RUN = 1000
_LONGEST_BRIDGE = 5


class Window(NamedTuple):
    """A free run from row `start` of an experiment to row `end`."""

    experiment: int
    start: int
    end: int


class Folds:
    """The part of a log that structures are compared on: all of it, or evenly spaced stretches of a long one."""

    def __init__(self, experiments: Sequence[Experiment], most_rows: int = 12_000) -> None:
        self.experiments = _shortened([piece for each in experiments for piece in _split_at_long_gaps(each)], most_rows)
        self._bridged = [Experiment(*map(bridged, each)) for each in self.experiments]
        self._first = np.cumsum([0] + [len(each.inputs) for each in self.experiments])
        self.steps = int(self._first[-1])
        self.outputs, self.inputs = (signal.shape[1] for signal in experiments[0])
        measured = np.vstack([each.outputs for each in experiments])
        self.spread = Scaling.of(measured[~np.isnan(measured).any(axis=1)]).spread

    def count(self, lags: Lags) -> int:
        """The number of transitions that those lags leave."""
        total = 0
        for y, u in self.experiments:
            times = np.arange(lags.longest - 1, len(u))
            y_gaps, u_gaps = (np.cumsum(np.append(0, np.isnan(signal).any(axis=1))) for signal in (y, u))
            whole = (y_gaps[times + 2] == y_gaps[times + 1 - lags.outputs]) & (
                u_gaps[times + 1] == u_gaps[times + 1 - lags.inputs]
            )
            total += int(whole.sum())
        return total

    def transitions(self, lags: Lags) -> tuple[Array, Array, NDArray[np.int64]]:
        """The regressors, the outputs that followed, and the fold of each."""
        X, Y = (np.vstack(part) for part in zip(*(regressors(each, lags) for each in self.experiments)))
        times = np.concatenate([np.arange(a + lags.longest - 1, b) for a, b in pairwise(self._first)])
        whole = is_whole(X, Y)
        return X[whole], Y[whole], (times * FOLDS // self.steps)[whole]

    def windows(self, fold: int | None, warmup: int, starts: int = 1, whole: Lags | None = None) -> list[Window]:
        """Runs that cover a fold or, for None, the whole log. Each has `starts` evenly spaced beginnings.

        No run crosses a gap in an input. With `whole`, none starts from a history of those lags that holds a gap.
        """
        low, high = (0, self.steps) if fold is None else (-(-f * self.steps // FOLDS) for f in (fold, fold + 1))
        windows = []
        for index, first in enumerate(self._first[:-1]):
            y, u = self.experiments[index]
            gaps = np.flatnonzero(np.isnan(u).any(axis=1))
            for after, before in zip(np.r_[0, gaps + 1], np.r_[gaps, len(u)]):
                # Structures are compared on the same rows. A warm-up for the longest of them could leave none.
                settle = 0 if whole else min(warmup - 1, (before - after) // 2)
                begin, stop = max(low - first, after + settle, warmup - 1), min(high - first, before)
                while whole and begin < stop and _has_gap(y, u, begin, whole):
                    begin += 1
                edges = np.linspace(begin, stop, -(-max(stop - begin, 0) // _LONGEST_RUN) + 1).astype(int)
                for start, end in pairwise(edges):
                    windows += [Window(index, start + (end - start) * k // starts, end) for k in range(starts)]
        return windows

    def drives(self, lags: Lags, windows: Sequence[Window]) -> tuple[Array, Array]:
        """Each window's history at its start, and its inputs. The last is held to the longest window's end."""
        steps = max(end - start for _, start, end in windows)
        histories, inputs = [], []
        for index, start, end in windows:
            y, u = self._bridged[index]
            past = (y[start + 1 - lags.outputs : start + 1], u[start + 1 - lags.inputs : start])
            histories.append(np.concatenate([part.ravel() for part in past]))
            inputs.append(u[np.minimum(np.arange(start, start + steps), end - 1)])
        return np.array(histories), np.array(inputs)

    def runs(self, plant: Plant, windows: Sequence[Window], samples: int = 0, memory: Memory = 0) -> Array:
        """The outputs after each start, shape (windows, samples, steps, outputs). `samples=0` is the mean's run."""
        copies = max(samples, 1)
        histories, inputs = (np.repeat(part, copies, axis=0) for part in self.drives(plant.lags, windows))
        request = Request(
            plant, histories, inputs, None, None, inputs.shape[1], len(inputs), memory, 0, mean_only=samples == 0
        )
        return request.run(1).outputs[:, 1:].reshape(len(windows), copies, -1, self.outputs)

    def measured(self, window: Window) -> Array:
        return self.experiments[window.experiment].outputs[window.start + 1 : window.end + 1]

    def errors(self, plant: Plant, windows: Sequence[Window], samples: int = 0, memory: Memory = 0) -> Array:
        """Run less measurement, in deviations: shape (samples, rows of all windows, outputs).

        Gaps are NaN. Errors are clipped at `HOPELESS`, which is also what a run that has diverged gets.
        """
        if not windows:
            return np.empty((max(samples, 1), 0, self.outputs))
        runs = np.nan_to_num(self.runs(plant, windows, samples, memory), nan=np.inf)
        errors = [run[:, : window.end - window.start] - self.measured(window) for run, window in zip(runs, windows)]
        limit = HOPELESS * self.spread
        scaled: Array = np.clip(np.concatenate(errors, axis=1), -limit, limit) / self.spread
        return scaled


def mean_square(errors: Array) -> Array:
    """Per output, over the rows that are not gaps."""
    seen = ~np.isnan(errors)
    result: Array = np.sum(errors**2, axis=(0, 1), where=seen) / np.maximum(seen.sum(axis=(0, 1)), 1)
    return result


def _has_gap(y: Array, u: Array, row: int, lags: Lags) -> bool:
    return bool(np.isnan(y[row + 1 - lags.outputs : row + 1]).any() or np.isnan(u[row + 1 - lags.inputs : row]).any())


def _split_at_long_gaps(experiment: Experiment) -> list[Experiment]:
    """Pieces that begin and end with whole rows, and hold no gap that is too long to bridge."""
    y, u = experiment
    whole = np.flatnonzero(~np.isnan(y).any(axis=1) & np.append(~np.isnan(u).any(axis=1), True))
    runs = np.split(whole, np.flatnonzero(np.diff(whole) > _LONGEST_BRIDGE + 1) + 1)
    return [Experiment(y[rows[0] : rows[-1] + 1], u[rows[0] : rows[-1]]) for rows in runs if len(rows) > 1]


def _shortened(experiments: list[Experiment], most_rows: int) -> list[Experiment]:
    total = sum(len(each.inputs) for each in experiments)
    if total <= most_rows:
        return experiments
    length = _STRETCH
    pieces = [
        Experiment(y[start : start + length + 1], u[start : start + length])
        for y, u in experiments
        for start in range(0, len(u), length)
    ]
    kept = np.linspace(0, len(pieces) - 1, max(round(len(pieces) * most_rows / total), 1)).round().astype(int)
    return [pieces[i] for i in kept]
