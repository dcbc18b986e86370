"""Disturbances: Gauss–Markov states of unit variance, with the logs of their size and time constant as parameters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...._dynamics.diagram import Kind
from ...._support.checks import Array
from ...labels import Labels
from ..logs import Scales
from ..structure import Move, Part, Scene, Stage, setting
from ..wiring import Name, Term, Wiring
from .chains import Chain


def _keep(log_time: Array) -> Array:
    return np.exp(-np.exp(-log_time))


def _sech(x: Array) -> Array:
    return 1 / np.cosh(x)


def _capped(log_size: Array) -> Array:
    return np.asarray(1 / np.hypot(1, 0.3 * np.exp(-log_size)))


def _renewal(log_time: Array) -> Array:
    return np.asarray(np.sqrt(-np.expm1(-2 * np.exp(-log_time))))


@dataclass(frozen=True)
class Disturbance(Part):
    is_noise = is_linear = True

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return [-3, 4], [2, 2]

    def wander(self, w: Wiring, at: range) -> tuple[Term, Term]:
        """Its present and its next value."""
        state, noise, size = w.block(Kind.DISTURBANCE), w.block(Kind.NOISE), w.linked(at[0], np.exp)
        following = w.sum([(state, w.linked(at[1], _keep)), (noise, w.linked(at[1], _renewal))])
        w.hold(state, following)
        return (state, size), (following, size)

    def lasting(self, theta: Array, labels: Labels) -> str:
        return f"a time constant of {np.exp(theta[1]) * (labels.dt or 1):.3g}"


@dataclass(frozen=True)
class Load(Disturbance):
    """It adds to an input behind its actuator, or pushes a chain."""

    target: Name
    stage = Stage.LOAD
    title = "a load"

    def wire(self, w: Wiring, at: range) -> None:
        if self.target[0] == "input":
            w.signals[self.target] = w.sum([(w.signals[self.target], w.unity), self.wander(w, at)[0]])
        else:
            w.pushes[self.target].append(self.wander(w, at)[0])

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        chains = [(each.name, 0) for each in scene.fit.of(Chain) if scene.logs.inputs != 1 or scene.logs.outputs > 1]
        for target in [("input", i) for i in range(scene.logs.inputs)] + chains:
            yield from scene.adding(cls(target), [-3.5, 4])

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        kind, i = self.target
        if kind != "input":
            return f"a load on {labels.shown_outputs[int(kind.split()[1])]}, with {self.lasting(theta, labels)}"
        size = np.exp(theta[0]) * scales.inputs.spread[i]
        return f"a load on {labels.shown_inputs[i]}, with a deviation of {size:.2g} and {self.lasting(theta, labels)}"


@dataclass(frozen=True)
class Drift(Disturbance):
    """It adds to an output."""

    output: int
    stage = Stage.DRIFT
    title = "a drift"

    def wire(self, w: Wiring, at: range) -> None:
        w.pushes["output", self.output].append(self.wander(w, at)[1])

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        for o, variance in enumerate(np.median(scene.course[1], axis=0)):
            for time in (1, 4):
                yield from scene.adding(cls(o), [np.log(variance) / 2 + (time - 2) / 4, time], time)

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        size = f"a deviation of {np.exp(theta[0]) * scales.outputs.spread[self.output]:.2g}"
        return f"a drift of {labels.shown_outputs[self.output]}, with {size} and {self.lasting(theta, labels)}"


@dataclass(frozen=True)
class Ripple(Disturbance):
    """A smooth or resonant disturbance of an output: an autoregression of two lags, as a normalised lattice.

    Its reflection coefficients are tanh of its last two parameters, so it is stationary with states of unit covariance.
    """

    output: int
    stage = Stage.DRIFT
    title = "a ripple"

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return [-3, 1, -1.5], 2

    def wire(self, w: Wiring, at: range) -> None:
        (first, second), noise = (w.block(Kind.DISTURBANCE) for _ in range(2)), w.block(Kind.NOISE)
        forward = w.sum([(noise, w.linked(at[2], _sech)), (second, w.linked(at[2], np.tanh))])
        following = w.sum([(forward, w.linked(at[1], _sech)), (first, w.linked(at[1], np.tanh))])
        w.hold(first, following)
        w.hold(second, w.sum([(forward, w.linked(at[1], np.tanh, -1)), (first, w.linked(at[1], _sech))]))
        w.pushes["output", self.output].append((following, w.linked(at[0], np.exp)))

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        """At the peak of the innovations' spectrum, and as slow as the outputs."""
        for o, (variance, peak) in enumerate(zip(np.median(scene.course[1], axis=0), scene.peaks())):
            for variant, (size, frequency, loss) in enumerate(
                ((0.5, peak, 0.15), (3, 1 / scene.logs.memory, 1 / scene.logs.memory))
            ):
                start = np.log(size * np.sqrt(variance)), *np.arctanh([np.cos(frequency), -np.exp(-loss)])
                yield from scene.adding(cls(o), start, variant)

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        size = f"a deviation of {np.exp(theta[0]) * scales.outputs.spread[self.output]:.2g}"
        period = 2 * np.pi / max(np.arccos(np.tanh(theta[1])), 1e-9) * (labels.dt or 1)
        return f"a ripple on {labels.shown_outputs[self.output]}, with {size} and a period of about {period:.2g}"


@dataclass(frozen=True)
class Jitter(Part):
    """An output is read a little early or late, so its noise grows with its rate. The parameter is the log of rows."""

    output: int
    stage, is_noise, is_linear = Stage.DRIFT, True, True
    title = "jitter"

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return -1.5, 0.7

    def wire(self, w: Wiring, at: range) -> None:
        before = w.shown[self.output]
        rate = w.sum([*((w.blocks[x][1][0], weight) for x, weight in before), (w.sum(before), w.fixed(-1.0)[0])])
        error = w.block(Kind.PRODUCT, [rate, w.block(Kind.NOISE)])
        w.pushes["output", self.output].append((error, w.linked(at[0], np.exp)))

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        for o in range(scene.logs.outputs):
            yield from scene.adding(cls(o))

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        size = np.exp(theta[0]) * (labels.dt or 1)
        return f"jitter in when {labels.shown_outputs[self.output]} is read, with a deviation of {size:.2g}"


@dataclass(frozen=True)
class Unrest(Part):
    """How far from an equilibrium the experiments begin: the log of the states' increments, over their usual ones.

    One that begins on the move also has unknown inputs within its dead time. `stir` is how far inputs move meanwhile.
    """

    stir: float = setting()
    stage, optional, is_noise, is_linear = Stage.UNREST, False, True, True

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return -3, 3

    def wire(self, w: Wiring, at: range) -> None:
        for state, (size, pace) in w.states.items():
            w.blocks[state][2][:] = [
                *w.fixed(size),
                w.linked(at[0], np.exp, pace),
                w.linked(at[0], _capped, pace * self.stir),
            ]
