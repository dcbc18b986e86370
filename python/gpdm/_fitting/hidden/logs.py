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

Delays = tuple[int, ...]
# Standardised values are rounded to this. A change of unit then gives the same bits, and so the same search.
_GRID = 2.0**-26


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
        return Experiment(*(np.round(scale.apply(signal) / _GRID) * _GRID for scale, signal in zip(self, experiment)))


def pieces(experiments: Sequence[Experiment], longest_gap: int | None = None) -> list[Experiment]:
    """Cut at each NaN input and, if asked, at each longer gap in the outputs. Every piece has an output to score."""
    found = []
    for each in experiments:
        holes = np.flatnonzero(np.isnan(each.inputs).any(axis=1))
        for before, end in pairwise([-1, *holes, len(each.inputs)]):
            seen = before + 1 + np.flatnonzero(~np.isnan(each.outputs[before + 1 : end + 1]).all(axis=1))
            if len(seen) < 2:
                continue
            if longest_gap is None:
                found.append(part(each, before + 1, seen[-1]))
            else:
                runs = np.split(seen, np.flatnonzero(np.diff(seen) > longest_gap + 1) + 1)
                found += [part(each, run[0], run[-1]) for run in runs if len(run) > 1]
    return found


class Rows:
    """Row t holds the delayed inputs and the outputs that followed them. `ends` closes each experiment."""

    def __init__(self, inputs: Array, outputs: Array, ends: Sequence[int]) -> None:
        self.inputs, self.outputs, self.ends = inputs, outputs, list(ends)
        self.native = _core.Logs(inputs, outputs, self.ends)

    def __len__(self) -> int:
        return len(self.outputs)

    @cached_property
    def scored(self) -> int:
        return int(np.sum(~np.isnan(self.outputs)))

    def split(self, values: Array) -> list[Array]:
        return np.split(values, self.ends[:-1])

    def head(self, rows: int) -> Rows:
        if rows >= len(self):
            return self
        return Rows(self.inputs[:rows], self.outputs[:rows], [end for end in self.ends if end < rows] + [rows])


class Logs:
    """Experiments whose first `skip` steps only fill the delays, so that all delays are scored on the same rows."""

    def __init__(self, experiments: Sequence[Experiment], skip: int = 0) -> None:
        self.experiments, self.skip = list(experiments), skip
        self.outputs, self.inputs = (signal.shape[1] for signal in experiments[0])
        self.steps = sum(len(each.inputs) for each in experiments)
        self._rows: dict[Delays, Rows] = {}

    def rows(self, delays: Delays) -> Rows:
        """Before an experiment's start, its first inputs were held. A short experiment skips at most half."""
        if delays not in self._rows:
            inputs, outputs = [], []
            for y, u in self.experiments:
                times = np.arange(min(self.skip, len(u) // 2), len(u))
                inputs.append(np.take_along_axis(u, np.maximum(times[:, None] - np.array(delays, int), 0), axis=0))
                outputs.append(y[times + 1])
            self._rows[delays] = Rows(
                np.vstack(inputs), np.vstack(outputs), np.cumsum([len(y) for y in outputs]).tolist()
            )
        return self._rows[delays]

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
    def first_parts(self) -> Logs:
        """With no outputs in the last two fifths of each experiment's scored rows."""
        hidden = []
        for y, u in self.experiments:
            later = len(y) - 2 * (len(u) - min(self.skip, len(u) // 2)) // 5
            hidden.append(Experiment(np.vstack([y[:later], np.full_like(y[later:], np.nan)]), u))
        return Logs(hidden, self.skip)

    def cut(self, length: int) -> Logs:
        """In pieces of about that many steps."""

        def edges(steps: int) -> list[int]:
            return [int(edge) for edge in np.linspace(0, steps, max(round(steps / length), 1) + 1)]

        return Logs(
            [part(each, *span) for each in self.experiments for span in pairwise(edges(len(each.inputs)))], self.skip
        )

    def stretches(self) -> tuple[Logs, Logs | None]:
        """The rows to search on and, of a long log, other rows to judge by. Both are spread over all of it."""
        length = int(np.clip(8 * self.memory, 2000, 8000))
        wanted = max(8000, 2 * length)
        if self.steps <= 1.5 * wanted:
            return self, None
        cut = self.cut(length).experiments
        # The stretches in which the inputs do least are left out first: a rig may idle for most of a long log.
        activity = np.array([each.inputs.var(axis=0).sum() + bridged(each.outputs).var(axis=0).sum() for each in cut])
        cut = [
            each for each, level in zip(cut, activity) if level >= min(0.05 * activity.mean(), np.sort(activity)[-2])
        ]
        count = max(round(wanted / np.mean([len(each.inputs) for each in cut])), 1)
        count = min(count, max(2 * len(cut) // 3, 1))
        searched = set(((np.arange(count) + 0.5) * len(cut) / count).astype(int).tolist())
        others = [each for i, each in enumerate(cut) if i not in searched]
        return Logs([cut[i] for i in sorted(searched)]), Logs(others[:: -(-len(others) // (2 * count))])
