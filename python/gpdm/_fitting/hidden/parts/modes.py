"""The modal form, whose size grows only linearly with the order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...._support.checks import Array
from ..settings import SETTINGS
from ..structure import Fit, Move, Part, Scene, Stage, setting
from ..wiring import Wiring


@dataclass(frozen=True)
class Mode(Part):
    """One real pole or a complex pair, shared by all outputs: x⁺ = r R(w) x + B u, and y⁺ has C x.

    R is a rotation, and r is `most` times tanh of its parameter, so a mode is stable.
    The row of C for the output `anchor` is fixed at (`reading`, 0), which leaves the states no choice of coordinates.
    """

    index: int
    size: int
    inputs: int
    outputs: int
    anchor: int = setting()
    reading: float = setting()
    pace: float = setting()
    most: float = setting()
    stage, optional, is_linear = Stage.CORE, False, True

    @property
    def name(self) -> str:
        return f"mode {self.index}"

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        deviations = [2] * (self.size + self.size * self.inputs) + [1] * (self.size * (self.outputs - 1))
        return 1.5 * np.eye(len(deviations))[0], deviations

    def parameters(self, pole: complex, B: Array, C: Array) -> Array:
        radius = np.arctanh(
            np.clip((abs(pole) if self.size == 2 else pole.real) / self.most, -1, 1 - max(1 - self.most, 1e-9))
        )
        poles = [radius, np.angle(pole) / self.pace][: self.size]
        return np.concatenate([poles, B.ravel() / self.pace, np.delete(C, self.anchor, axis=0).ravel()])

    def _rotation(self, theta: Array) -> Array:
        pole = self.most * np.tanh(theta[:, :1]) * np.exp(1j * self.pace * theta[:, 1:])
        return np.hstack([pole.real, pole.imag, -pole.imag, pole.real])

    def declare(self, w: Wiring) -> None:
        for k in range(self.size):
            w.state((self.name, k), 10, self.pace)

    def wire(self, w: Wiring, at: range) -> None:
        states, free = [w.signals[self.name, k] for k in range(self.size)], iter(at[self.size :])
        rotation = w.derived(at[:2], 4, self._rotation) if self.size == 2 else [w.linked(at[0], np.tanh, self.most)]
        for k, x in enumerate(states):
            terms = list(zip(states, rotation[2 * k :]))
            terms += [(w.signals["input", i], w.linked(next(free), factor=self.pace)) for i in range(self.inputs)]
            w.hold(x, w.sum(terms + w.pushes[self.name, k]))
        for o in range(self.outputs):
            own = w.fixed(self.reading) if o == self.anchor else [w.linked(next(free)) for _ in states]
            w.pushes["output", o] += zip(states, own)
            w.shown[o] += zip(states, own)

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        """A fast lag, a slow one, and a resonance where the worst output's errors peak."""
        logs, errors = scene.logs, np.sqrt(np.median(scene.course[1], axis=0))
        index, anchor = max((each.index for each in scene.fit.of(cls)), default=-1) + 1, int(errors.argmax())

        def with_pole(pole: complex) -> Fit:
            size, pace = 1 + (pole.imag > 0), abs(1 - pole)
            mode = cls(index, size, logs.inputs, logs.outputs, anchor, 3 * errors[anchor], pace, logs.slowest)
            B, C = np.full((size, logs.inputs), 0.05 * pace), np.zeros((logs.outputs, size))
            return scene.grown(scene.fit.plus(mode, mode.parameters(pole, B, C)))

        if scene.is_wide and scene.order is None and logs.inputs:
            poles = 0.3, np.exp(-0.3 / logs.memory), np.exp(complex(-0.3, 1) * scene.peaks()[anchor])
            yield from ((("mode", k), partial(with_pole, complex(pole))) for k, pole in enumerate(poles))

    def changes(self, scene: Scene) -> Iterator[Move]:
        if scene.order is None and self.size < scene.fit.structure.order <= SETTINGS.exact_states:
            yield (self, "drop"), lambda: scene.fit.minus(self).pruned()


@dataclass(frozen=True)
class Feedthrough(Part):
    """What an output takes from the inputs within one step."""

    output: int
    inputs: int
    stage, is_linear = Stage.CORE, True
    title = "a direct feedthrough"

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return 0, [0.5] * self.inputs

    def wire(self, w: Wiring, at: range) -> None:
        w.pushes["output", self.output] += [(w.signals["input", i], w.linked(k)) for i, k in enumerate(at)]

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        for o in range(scene.logs.outputs if scene.logs.inputs else 0):
            yield from scene.adding(cls(o, scene.logs.inputs))


@dataclass(frozen=True)
class Level(Part):
    """An output's offset in the modal form."""

    output: int
    stage, optional, is_linear = Stage.CORE, False, True

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return 0, 2

    def wire(self, w: Wiring, at: range) -> None:
        w.pushes["output", self.output].append((w.one, w.linked(at[0])))
