"""What happens to an input before it reaches the states. Sizes are in halves of the span that it covered."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...._dynamics.diagram import Kind
from ...._support.checks import Array
from ...labels import Labels
from ..logs import Scales, Span
from ..structure import Fit, Move, Part, Scene, Stage, setting
from ..wiring import Wiring
from .curves import Curved


@dataclass(frozen=True)
class Delay(Part):
    """A dead time in rows. One that is `known` has no parameter."""

    input: int
    known: float | None = None
    stage, optional, is_linear = Stage.DELAY, False, True

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return 0, [30] * (self.known is None)

    def wire(self, w: Wiring, at: range) -> None:
        rows = [w.linked(at[0], np.abs)] if self.known is None else w.fixed(self.known)
        w.signals["input", self.input] = w.block(Kind.INPUT, [], rows)

    def rows(self, theta: Array) -> float:
        return float(abs(theta[0])) if self.known is None else self.known

    def changes(self, scene: Scene) -> Iterator[Move]:
        """Under a lively input the likelihood has a peak at every row, which a descent cannot leave."""
        rows = self.rows(scene.fit.parts[self])
        for step in (-1, 1) if scene.logs.dead_times is None else ():
            if rows + step > 0:
                yield (self.input, step), partial(self.moved, scene.fit, rows + step if rows else 0.5)
            elif self.known is None:
                yield (self.input, step), partial(self.moved, scene.fit, 0.0)

    def moved(self, fit: Fit, rows: float) -> Fit:
        """No dead time at all is a structure of its own."""
        return fit.minus(self).plus(Delay(self.input, None if rows else 0.0), [rows] if rows else [])


def dead_times(fit: Fit) -> Array:
    return np.array([each.rows(fit.parts[each]) for each in fit.of(Delay)])


@dataclass(frozen=True)
class Motion(Part):
    """An actuator that remembers its position. Its parameter is the log of its size."""

    input: int
    half: float = setting()
    stage = Stage.MOTION
    kind: ClassVar[Kind]
    starts: ClassVar[tuple[float, ...]]

    def wire(self, w: Wiring, at: range) -> None:
        name, before = ("input", self.input), w.block(Kind.MEMORY)
        w.signals[name] = w.block(self.kind, [w.signals[name], before], [w.linked(at[0], np.exp, self.half)])
        w.hold(before, w.signals[name])

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        for i, span in enumerate(scene.logs.spans[1]):
            for start in cls.starts:
                yield from scene.adding(cls(i, span.half), start, start)

    def size(self, theta: Array, scales: Scales) -> float:
        return float(np.exp(theta[0]) * self.half * scales.inputs.spread[self.input])


@dataclass(frozen=True)
class Backlash(Motion):
    kind, starts = Kind.BACKLASH, (-3.5,)
    title = "backlash"

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return -3.3, 1.2

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        return f"backlash of ±{self.size(theta, scales):.3g} on {labels.shown_inputs[self.input]}"


@dataclass(frozen=True)
class RateLimit(Motion):
    kind, starts = Kind.RATE_LIMIT, (-1.0, -2.0, -3.3)
    title = "a rate limit"

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return -2.5, 1.5

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        rate = f"{self.size(theta, scales) / (labels.dt or 1):.3g} per {'unit of time' if labels.dt else 'step'}"
        return f"a rate limit of {rate} on {labels.shown_inputs[self.input]}"


@dataclass(frozen=True)
class Corner(Part):
    """An actuator that changes at one level, which is its first parameter."""

    input: int
    span: Span = setting()
    stage = Stage.SHAPE
    start: ClassVar[float]

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        """The likely levels are the input's zero, where the log began, and the middle."""
        for i, span in enumerate(scene.logs.spans[1]):
            tried: list[float] = []
            for variant, level in enumerate((scene.logs.zeros[1][i], scene.logs.u[0, i], span.middle)):
                if span.holds(level) and all(abs(level - other) > 0.1 * span.half for other in tried):
                    tried.append(level)
                    yield from scene.adding(cls(i, span), [level, cls.start], variant)

    def level(self, theta: Array, scales: Scales) -> str:
        """To a thousandth of the span, so that zero is shown as zero."""
        centre, spread = (each[self.input] for each in scales.inputs)
        return f"{round(centre + spread * theta[0], 3 - int(np.ceil(np.log10(spread * self.span.half)))) + 0:g}"


@dataclass(frozen=True)
class DeadZone(Corner):
    start = -2.7
    title = "a dead zone"

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return [self.span.middle, -2.7], [0.5 * self.span.half, 1]

    def wire(self, w: Wiring, at: range) -> None:
        name, values = ("input", self.input), [w.linked(at[0]), w.linked(at[1], np.exp, self.span.half)]
        w.signals[name] = w.block(Kind.DEAD_ZONE, [w.signals[name]], values)

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        width = np.exp(theta[1]) * self.span.half * scales.inputs.spread[self.input]
        return f"a dead zone of ±{width:.3g} around {labels.shown_inputs[self.input]} = {self.level(theta, scales)}"


@dataclass(frozen=True)
class SideGain(Corner):
    start = 0.0
    title = "a one-sided gain"

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return [self.span.middle, 0], [0.5 * self.span.half, 0.5]

    def wire(self, w: Wiring, at: range) -> None:
        name, values = ("input", self.input), [w.linked(at[0]), w.linked(at[1]), *w.fixed(0.05 * self.span.half)]
        w.signals[name] = w.block(Kind.SIDE_GAIN, [w.signals[name]], values)

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        below = f"{labels.shown_inputs[self.input]} = {self.level(theta, scales)}"
        return f"a gain below {below} that is {1 + theta[1]:.3g} times that above"


@dataclass(frozen=True)
class ActuatorCurve(Curved):
    input: int
    stage = Stage.SHAPE
    title = "an input curve"

    def wire(self, w: Wiring, at: range) -> None:
        w.signals["input", self.input] = self.bend(w, w.signals["input", self.input], at, self.span.half)

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        for i, span in enumerate(scene.logs.spans[1]):
            if all(each.input != i for each in scene.fit.of(cls)):
                yield from scene.adding(cls(i, span=span))

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        return f"a curve on {labels.shown_inputs[self.input]}, {self.size(theta)}"
