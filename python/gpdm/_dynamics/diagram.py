"""A hidden-state plant's block diagram, as the C++ library holds it. docs/model-file.md defines the blocks."""

from __future__ import annotations

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _core
from .._support.checks import Array

Kind = IntEnum(
    "Kind",
    "ONE INPUT NOISE MEMORY STATE DISTURBANCE SENSOR SUM PRODUCT CURVE BACKLASH RATE_LIMIT DEAD_ZONE SIDE_GAIN",
    start=0,
)


class Backlash(NamedTuple):
    gap: int  # The place of its half width.
    position: int  # In the diagram's own state.


class Diagram:
    """It works on standardised signals. Its own state is its memories and states: the disturbances are left at zero."""

    def __init__(self, native: _core.Diagram) -> None:
        self.native = native
        self.blocks = [(Kind(kind), sources, places) for kind, sources, places in native.blocks]

    def signals(self, *kinds: Kind) -> list[int]:
        return [signal for kind in kinds for signal, block in enumerate(self.blocks) if block[0] == kind]

    @cached_property
    def dead_times(self) -> list[int]:
        """Their places."""
        return self.places(Kind.INPUT)

    def places(self, kind: Kind, which: int = 0) -> list[int]:
        """Of one value of each such block."""
        return [self.blocks[signal][2][which] for signal in self.signals(kind)]

    @cached_property
    def backlashes(self) -> dict[int, Backlash]:
        """By the input that each acts on."""
        inputs, memories = self.signals(Kind.INPUT), self.signals(Kind.MEMORY)
        return {
            inputs.index(sources[0]): Backlash(places[0], memories.index(sources[1]))
            for kind, sources, places in self.blocks
            if kind == Kind.BACKLASH and sources[0] in inputs and sources[1] in memories
        }

    @cached_property
    def size(self) -> int:
        return len(self.signals(Kind.MEMORY, Kind.STATE))

    @cached_property
    def disturbances(self) -> int:
        return len(self.signals(Kind.DISTURBANCE))

    def at(self, values: Array, x: Array, u: Array) -> tuple[Array, Array]:
        """The next state and outputs, and their Jacobian by [x, u]. The inputs are those after their dead times."""
        following, slopes = self.native.tangent(values, np.concatenate([x, np.zeros(self.disturbances), u]))
        rows, columns = ([*range(self.size), *range(self.size + self.disturbances, end)] for end in slopes.shape)
        return following.take(rows), slopes.take(rows, 0).take(columns, 1)
