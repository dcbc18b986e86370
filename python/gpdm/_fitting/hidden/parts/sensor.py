"""From the states to what the log shows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .... import _core
from ...._dynamics.diagram import Kind
from ...._support.checks import Array
from ...labels import Labels
from ..logs import Scales, gridded
from ..settings import SETTINGS
from ..structure import Move, Part, Scene, Stage, setting
from ..wiring import Wiring
from .curves import Curved


@dataclass(frozen=True)
class SensorCurve(Curved):
    """An output is a line plus a curve of what the states give. With a flat line, the sensor cannot tell the sign."""

    output: int
    height: float = setting()
    stage = Stage.CURVE
    title = "an output curve"

    def wire(self, w: Wiring, at: range) -> None:
        x = w.sum(w.pushes["output", self.output])
        w.pushes["output", self.output] = [(self.bend(w, x, at, self.height), w.unity)]

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        for o, span in enumerate(scene.logs.spans[0]):
            if all(each.output != o for each in scene.fit.of(cls)):
                yield from scene.adding(cls(o, height=span.half, span=span))

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        return f"a curve on {labels.shown_outputs[self.output]}, {self.size(theta)}"


@dataclass(frozen=True)
class Sensor(Part):
    """White noise, then rounding to `origin` plus a multiple of `quantum`, then limits."""

    output: int
    quantum: float = setting(0.0)
    origin: float = setting(0.0)
    low: float = setting(-_core.unlimited)
    high: float = setting(_core.unlimited)
    floor: float = setting(10 * SETTINGS.grid)  # Of its noise. Smaller errors say nothing about a structure.
    stage, optional, is_noise, is_linear = Stage.SENSOR, False, True, True

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return -4, 2.5

    def noise(self, theta: Array) -> Array:
        return np.hypot(np.exp(theta), self.floor)

    def wire(self, w: Wiring, at: range) -> None:
        true = w.sum(w.pushes["output", self.output])
        w.block(
            Kind.SENSOR,
            [true],
            [*w.derived(at, 1, self.noise), *w.fixed(self.quantum, self.origin, self.low, self.high)],
        )

    @classmethod
    def seen_in(cls, y: Array, output: int) -> Sensor:
        """It rounds if all values lie on a lattice. It may have a limit where they pile up at an extreme."""
        levels, counts = np.unique(y[~np.isnan(y)], return_counts=True)
        quantum, origin = _lattice(levels) if len(levels) < counts.sum() * 0.9 else (0.0, 0.0)
        low, high = (
            levels[end]
            if counts[end] >= max(5, 2 * near.max(initial=np.inf if len(near) < 5 else 0))
            else sign * _core.unlimited
            for end, near, sign in ((0, 1.0 * counts[1:6], -1), (-1, 1.0 * counts[-6:-1], 1))
        )
        return cls(output, quantum, origin, float(low), float(high))

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        centre, spread = (each[self.output] for each in scales.outputs)
        text = f"noise on {labels.shown_outputs[self.output]}, with a deviation of {self.noise(theta)[0] * spread:.2g}"
        text += f", rounded to steps of {self.quantum * spread:.3g}" * (self.quantum > 0)
        for word, limit in (("below", self.low), ("above", self.high)):
            if abs(limit) < _core.unlimited:
                text += f"; its sensor shows nothing {word} {centre + spread * limit:.4g}"
        return text


def _lattice(levels: Array) -> tuple[float, float]:
    """Its step and one of its points, or zeros. Printing with a few digits may have moved each level a little."""
    gaps = np.diff(levels)
    if len(gaps) >= 3:
        step = np.mean(gaps[gaps < 1.5 * np.quantile(gaps, 0.2)])
        places = np.r_[0, np.cumsum(np.round(gaps / step))]
        line = np.polyfit(places, levels, 1)
        if np.mean(np.diff(places) == 1) > 0.3 and np.abs(np.polyval(line, places) - levels).max() < 0.1 * line[0]:
            return float(line[0]), float(gridded(line[1]))
    return 0.0, 0.0
