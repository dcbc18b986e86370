"""A structure is a set of parts. A fit is a structure with its parameters."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from itertools import accumulate
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import Array
from ..labels import Labels
from .logs import Logs, Scales
from .wiring import Name, Wiring

Stage = IntEnum("Stage", "DELAY MOTION SHAPE LOAD FEEDBACK CORE CURVE DRIFT SENSOR UNREST")
Some = TypeVar("Some", bound="Part")
# A name that stays the same from one structure to the next, and how to make the changed structure.
Move = tuple[Hashable, Callable[[], "Fit"]]


def setting(default: Any = None) -> Any:
    """A part's field that only places or scales its parameters. Parts that differ in no other are the same part."""
    return field(default=default, compare=False, repr=False)


@dataclass(frozen=True)
class Part:
    stage: ClassVar[Stage]
    title: ClassVar[str]  # Of an optional part.
    optional: ClassVar[bool] = True
    is_noise: ClassVar[bool] = False  # Then its first parameter is the log of its size.
    is_linear: ClassVar[bool] = False

    @property
    def rarity(self) -> float:
        """The prior odds against it, in `Settings.part_cost`."""
        return float(self.optional)

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        """The means and deviations of its parameters, which are independent and normal."""
        raise NotImplementedError

    def declare(self, w: Wiring) -> None:
        """Adds its states, before any part is wired."""

    def wire(self, w: Wiring, at: range) -> None:
        raise NotImplementedError

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        """What it is, with its size. Empty if the step response tells it."""
        return ""

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        """The structures that have one more part of this kind."""
        yield from ()

    def changes(self, scene: Scene) -> Iterator[Move]:
        """The structures in which this part has another form."""
        yield from ()

    def adapted(self, scene: Scene) -> Fit:
        """The structure in which it also uses the states that are new."""
        return scene.fit

    def is_stable(self, thetas: Array, radius: float = 1.0) -> ArrayLike:
        """For each row of its parameters, whether its poles lie within this radius. An exact integrator may stay."""
        return True

    def suits(self, names: set[Name]) -> bool:
        """Whether all that it reads and pushes is there."""
        return True


def _in_order(part: Part) -> str:
    """A key that sorts signal 9 before signal 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(4), repr(part))


class Structure:
    def __init__(self, parts: tuple[Part, ...]) -> None:
        self.parts, self.wiring = parts, Wiring()
        priors = [np.broadcast_arrays(*map(np.atleast_1d, part.prior())) for part in parts]
        ends = list(accumulate(len(mean) for mean, _ in priors))
        self.places = {part: range(end - len(mean), end) for part, end, (mean, _) in zip(parts, ends, priors)}
        self.mean, self.deviation = (np.concatenate(each, dtype=float) for each in zip(*priors))
        for part in parts:
            part.declare(self.wiring)
        for part in parts:
            part.wire(self.wiring, self.places[part])
        self.native, self.values = self.wiring.native(), self.wiring.valuation()
        self.noise = np.array([at for part in parts if part.is_noise for at in self.places[part]])
        self.order = len(self.wiring.states)


@dataclass(frozen=True, eq=False)
class Fit:
    """`cost` is minus the log of the evidence. `root` times standard normal draws is Laplace's posterior."""

    parts: Mapping[Part, Array]
    cost: float = np.inf
    root: Array | None = None
    occam: float = 0.0  # The share of the cost that is not the likelihood's.
    hope: float = np.inf  # By how much further steps may lower the cost.
    effort: float = 0.0  # Of the latest descent; see `Settings.effort`.
    damping: float = 10.0  # Where the next descent takes up.

    @cached_property
    def structure(self) -> Structure:
        return Structure(tuple(sorted(self.parts, key=lambda part: (part.stage, _in_order(part)))))

    @cached_property
    def theta(self) -> Array:
        return np.concatenate([self.parts[part] for part in self.structure.parts])

    @cached_property
    def key(self) -> frozenset[Part]:
        return frozenset(self.parts)

    def at(self, theta: Array, **found: Any) -> Fit:
        moved = Fit({part: theta[at.start : at.stop] for part, at in self.structure.places.items()}, **found)
        vars(moved).update(structure=self.structure, theta=theta)
        return moved

    def itself(self) -> Fit:
        return self

    def of(self, kind: type[Some]) -> list[Some]:
        return sorted((part for part in self.parts if isinstance(part, kind)), key=_in_order)

    def plus(self, part: Part, theta: ArrayLike | None = None) -> Fit:
        """With this part, in place of any that is the same. It starts at its prior's mean."""
        mean, deviation = part.prior()
        start = np.atleast_1d(np.add(mean, np.zeros_like(deviation)) if theta is None else theta).astype(float)
        return Fit({**self.minus(part).parts, part: start})

    def minus(self, *parts: Part) -> Fit:
        return Fit({part: theta for part, theta in self.parts.items() if part not in parts})

    def pruned(self) -> Fit:
        """Without the parts that have lost what they read or push."""
        w = Wiring()
        for part in self.parts:
            part.declare(w)
        return self.minus(*(part for part in self.parts if not part.suits(set(w.signals))))


@dataclass(frozen=True)
class Scene:
    """What a part may know when it proposes a move. `information` is that of `descent.Objective`."""

    fit: Fit
    logs: Logs
    order: int | None
    is_wide: bool  # Whether to try units in every direction, and further modes.
    information: Callable[[Fit, Any], Array]
    check: Callable[[], None]

    @cached_property
    def course(self) -> tuple[Array, Array, dict[Name, Array]]:
        """The filter's forecasts, their variances, and each named signal as a step finds it."""
        s = self.fit.structure
        *moments, signals = s.native.follow(
            s.values(self.fit.theta[None]), self.logs.native, list(s.wiring.signals.values()), self.check
        )
        named = {
            name: np.r_[values[0], values[:-1]] if signal in s.wiring.states else values
            for (name, signal), values in zip(s.wiring.signals.items(), signals.T)
        }
        return moments[0], moments[1], named

    @cached_property
    def innovations(self) -> Array:
        """Standardised, and zero where an output is missing."""
        return np.nan_to_num((self.logs.y - self.course[0]) / np.sqrt(self.course[1]))

    def pace(self, name: Name) -> float:
        """How far a signal moves in a step."""
        return float(np.sqrt(np.mean(self.logs.steps(self.course[2][name]) ** 2))) + 1e-9

    def grown(self, fit: Fit) -> Fit:
        """A structure with further states, which all its parts may use."""
        for part in fit.structure.parts if self.is_wide else ():
            fit = part.adapted(replace(self, fit=fit))
        return fit

    def peaks(self) -> Array:
        """Of each output's innovations' spectrum, in radians a step."""
        from scipy.signal import welch

        turns, power = welch(self.innovations, nperseg=min(len(self.logs.y) // 4, 128), axis=0, detrend=False)
        return np.asarray(np.minimum(2 * np.pi * turns[1 + power[1:].argmax(axis=0)], 3))

    def adding(self, part: Part, theta: ArrayLike | None = None, variant: Hashable = None) -> Iterator[Move]:
        if part not in self.fit.parts:
            yield (part, variant), lambda: self.fit.plus(part, theta)
