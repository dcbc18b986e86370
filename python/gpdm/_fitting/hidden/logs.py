"""Standardised experiments, lined up for the C++ library."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._dynamics.experiments import Experiment, bridged, part
from ..._support.checks import Array
from ..._support.scaling import Scaling
from .settings import SETTINGS


class Scales(NamedTuple):
    outputs: Scaling
    inputs: Scaling

    @classmethod
    def of(cls, experiments: Sequence[Experiment]) -> Scales:
        def of_signals(parts: Sequence[Array]) -> Scaling:
            each = [Scaling.of(column[~np.isnan(column), None]) for column in np.vstack(parts).T]
            return Scaling(*np.reshape(each, (-1, 2)).T)

        return cls(*map(of_signals, zip(*experiments)))

    def apply(self, experiment: Experiment) -> Experiment:
        return Experiment(*(gridded(scale.apply(signal)) for scale, signal in zip(self, experiment)))


def gridded(values: Array) -> Array:
    return np.round(values / SETTINGS.grid) * SETTINGS.grid


class Span(NamedTuple):
    """Where a signal went. One that never moved has a width all the same."""

    middle: float
    half: float

    @classmethod
    def of(cls, values: Array) -> Span:
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        return cls((low + high) / 2, (high - low) / 2 or 1.0)

    def holds(self, value: float) -> bool:
        return abs(value - self.middle) <= self.half * (1 + 1e-6)


def pieces(experiments: Sequence[Experiment]) -> list[Experiment]:
    """Cut at each NaN input. Every piece has an output to score."""
    found = []
    for each in experiments:
        holes = np.flatnonzero(np.isnan(each.inputs).any(axis=1))
        for before, end in pairwise([-1, *holes, len(each.inputs)]):
            seen = before + 1 + np.flatnonzero(~np.isnan(each.outputs[before + 1 : end + 1]).all(axis=1))
            if len(seen) >= 2:
                found.append(part(each, before + 1, seen[-1]))
    return found


class Logs:
    """Row t of `y` holds outputs, and that of `u` the inputs that led to them.

    `dead_times` are those that are known, and `room` the longest that a structure may have. Both are in rows.
    """

    def __init__(
        self, experiments: Sequence[Experiment], scales: Scales, dead_times: Array | None, room: int = 0
    ) -> None:
        self.experiments, self.scales, self.dead_times = list(experiments), scales, dead_times
        self.y = np.vstack([y for y, _ in experiments])
        self.u = np.vstack([np.vstack([u[:1], u]) for _, u in experiments])
        self.ends = np.cumsum([len(y) for y, _ in experiments])
        self.outputs, self.inputs, self.values = self.y.shape[1], self.u.shape[1], int(np.sum(~np.isnan(self.y)))
        lengths = np.diff(self.ends, prepend=0)
        self.typical_length = int(lengths @ lengths / len(self.y))
        self.longest_delay = min(SETTINGS.longest_delay, self.typical_length // 4)
        self.slowest = float(np.exp(-SETTINGS.folds / len(self.y)))
        self.room = room or int(
            2 * self.longest_delay + 2 if dead_times is None else np.ceil(dead_times.max(initial=0))
        )
        self.native = self.with_outputs(self.y)

    def with_outputs(self, y: Array) -> _core.Logs:
        return _core.Logs(self.u, y, self.ends.tolist(), self.room)

    @cached_property
    def thinned(self) -> list[tuple[_core.Logs, float]]:
        """The logs at each horizon, by ever fewer of their outputs. The weights make all horizons count alike, and
        together about as much as the middle one."""
        strides = SETTINGS.thinning ** np.arange(
            max(int(np.log(self.typical_length / 8) / np.log(SETTINGS.thinning)), 0) + 1
        )
        ranks = np.cumsum(~np.isnan(self.y), axis=0)
        weights = strides / np.sqrt(strides[-1]) / len(strides)
        return [(self.with_outputs(np.where(ranks % k == 1 % k, self.y, np.nan)), w) for k, w in zip(strides, weights)]

    def split(self, rows: Array) -> list[Array]:
        return np.split(rows, self.ends[:-1])

    def steps(self, rows: Array) -> Array:
        """The changes from row to row within the experiments."""
        return np.delete(np.diff(rows, axis=0), self.ends[:-1] - 1, axis=0)

    @cached_property
    def spans(self) -> tuple[list[Span], list[Span]]:
        """Of the outputs, and of the inputs."""
        return [Span.of(y) for y in bridged(self.y).T], [Span.of(u) for u in self.u.T]

    @cached_property
    def zeros(self) -> tuple[Array, Array]:
        """Where the outputs' and the inputs' own zeros lie."""
        y, u = (gridded(-scale.centre / scale.spread) for scale in self.scales)
        return y, u

    @cached_property
    def memory(self) -> int:
        """About how many rows the outputs take to forget: the first power of two at which they have moved far."""
        series = [bridged(each.outputs) for each in self.experiments]
        lag = 1
        while moves := [y[2 * lag :] - y[: -2 * lag] for y in series if len(y) > 4 * lag]:
            if np.mean(np.vstack(moves) ** 2) > 1:
                break
            lag *= 2
        return lag

    @cached_property
    def liveliness(self) -> float:
        """How far the inputs usually move within the longest dead time."""
        lag = max(self.longest_delay, 1)
        moves = np.vstack([np.abs(u[lag:] - u[:-lag]) for _, u in self.experiments])
        return float(np.median(moves, axis=0).max()) if moves.size else 0.0

    def like(self, experiments: Sequence[Experiment]) -> Logs:
        """Other rows of the same plant."""
        return Logs(experiments, self.scales, self.dead_times, self.room)

    def stretches(self) -> Logs:
        """The rows to search on, spread over all of a long log."""
        length = int(np.clip(8 * self.memory, SETTINGS.searched_rows // 4, SETTINGS.searched_rows))
        wanted = max(SETTINGS.searched_rows, 2 * length)
        if len(self.y) <= 1.5 * wanted:
            return self
        cut = pieces(
            [
                part(each, *span)
                for each in self.experiments
                for span in pairwise(
                    np.linspace(0, len(each.inputs), max(round(len(each.inputs) / length), 1) + 1, dtype=int)
                )
            ]
        )
        # Each is taken in proportion to how much its signals move: a rig may idle for most of a long log.
        activity = np.cumsum([len(y) * np.sqrt(np.hstack([bridged(y)[1:], u]).var(axis=0).sum()) for y, u in cut])
        count = max(round(wanted * len(cut) / len(self.y)), 1)
        chosen = np.unique(np.searchsorted(activity, (np.arange(count) + 0.5) / count * activity[-1]))
        # A stretch begins on the move. Rows without outputs let a stable plant forget that before it is filtered.
        run_in = [
            np.where(np.arange(len(cut[i].outputs))[:, None] < len(cut[i].outputs) // 20, np.nan, cut[i].outputs)
            for i in chosen
        ]
        return self.like([Experiment(y, cut[i].inputs) for y, i in zip(run_in, chosen)])
