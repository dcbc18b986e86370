"""What a model does to a log before it uses it."""

from __future__ import annotations

import json
from typing import NamedTuple

import numpy as np

from .._support.checks import Array
from .experiments import Experiment


class Angle(NamedTuple):
    output: int
    period: float
    centre: float | None  # Where the training log stayed, unless it turned right round.

    def unwrapped(self, values: Array) -> Array:
        result, seen = values.copy(), ~np.isnan(values)
        if seen.any():
            steps, spans = np.diff(values[seen]), np.diff(np.flatnonzero(seen))
            short = steps - self.period * np.round(steps / self.period)
            expected = np.zeros(len(steps))
            for k in np.flatnonzero(spans > 2 * spans.min(initial=len(values))):  # It kept turning through a gap.
                near = np.r_[max(k - 5, 0) : k, k + 1 : min(k + 6, len(steps))]
                expected[k] = spans[k] * np.median(short[near] / spans[near]) if len(near) else 0.0
            result[seen] -= self.period * np.cumsum(np.r_[0, np.round((steps - expected) / self.period)])
            if self.centre is not None:
                result += self.period * np.round((self.centre - np.median(result[seen])) / self.period)
        return result


class Reading(NamedTuple):
    same_row: bool = False
    angles: tuple[Angle, ...] = ()

    def unwrapped(self, experiment: Experiment) -> Experiment:
        outputs = experiment.outputs.copy()
        for angle in self.angles:
            outputs[:, angle.output] = angle.unwrapped(outputs[:, angle.output])
        return experiment._replace(outputs=outputs)

    def encode(self) -> bytes:
        return json.dumps({"same_row": self.same_row, "angles": self.angles}).encode()

    @classmethod
    def decode(cls, section: bytes, outputs: int) -> Reading:
        if not section:
            return cls()
        try:
            kept = json.loads(section)
            angles = tuple(
                Angle(int(o), float(period), None if centre is None else float(centre))
                for o, period, centre in kept["angles"]
            )
            if all(
                0 <= o < outputs and 0 < period < np.inf and np.isfinite(centre or 0) for o, period, centre in angles
            ):
                return cls(bool(kept["same_row"]), angles)
        except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
            pass
        raise ValueError("the file is damaged: its section on reading logs cannot be understood")
