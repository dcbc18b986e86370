"""From parts to a block diagram, and from their parameters to its values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ... import _core
from ..._dynamics.diagram import Kind
from ..._support.checks import Array

Term = tuple[int, int]  # A signal, and the place of its weight among the values.
# What a part reads or pushes: ("input", i), ("output", o), or a core's name and one of its states.
Name = tuple[str, int]
Link = Callable[[Array], Array]


class Wiring:
    """Parts add their blocks in the order of the signal's path. `at` are places in the vector of all parameters."""

    def __init__(self) -> None:
        self.blocks: list[tuple[int, list[int], list[int]]] = []
        self._constants: list[float] = []
        self._links: dict[Link, list[tuple[int, int, float]]] = defaultdict(list)
        self._functions: list[tuple[slice, slice, Link]] = []
        self.one, self.unity = self.block(Kind.ONE), self.fixed(1.0)[0]
        self.signals: dict[Name, int] = {}  # The inputs as they act by now, and the states.
        self.states: dict[int, tuple[float, float]] = {}  # The most that each may be, and about its step.
        self.pushes: dict[Name, list[Term]] = defaultdict(list)  # What adds to a state's increment or an output.
        self.shown: dict[int, list[Term]] = defaultdict(list)  # The states in each output.
        self.curves: dict[int, float] = {}  # The blocks that bend a line, and its rise over half their span.
        self.stops: dict[Name, list[int]] = {}  # The values of a state's friction.
        self.speeds: dict[str, int] = {}  # The signal that scales a core's increments.

    def fixed(self, *values: float) -> list[int]:
        self._constants += values
        return list(range(len(self._constants) - len(values), len(self._constants)))

    def linked(self, at: int, link: Link = np.positive, factor: float = 1.0) -> int:
        """The value `factor * link(parameter)`."""
        self._links[link].append((len(self._constants), at, factor))
        return self.fixed(0.0)[0]

    def derived(self, at: range, count: int, function: Link) -> list[int]:
        """The function takes and gives a row for each vector of parameters."""
        places = self.fixed(*[0.0] * count)
        self._functions.append((slice(places[0], places[-1] + 1), slice(at.start, at.stop), function))
        return places

    def affine(self, at: range, matrix: Array, constant: Array) -> list[int]:
        return self.derived(at, matrix.shape[1], lambda theta: theta @ matrix + constant)

    def block(self, kind: Kind, sources: Sequence[int] = (), values: Sequence[int] = ()) -> int:
        self.blocks.append((kind, list(sources), list(values)))
        return len(self.blocks) - 1

    def sum(self, terms: Sequence[Term]) -> int:
        if len(terms) == 1 and terms[0][1] == self.unity and self.blocks[terms[0][0]][0] >= Kind.SUM:
            return terms[0][0]
        return self.block(Kind.SUM, *zip(*terms))

    def state(self, name: Name, size: float, pace: float) -> None:
        self.signals[name] = self.block(Kind.STATE)
        self.states[self.signals[name]] = size, pace

    def hold(self, held: int, source: int) -> None:
        self.blocks[held][1][:] = [source]

    def native(self) -> _core.Diagram:
        return _core.Diagram(self.blocks, len(self._constants))

    def valuation(self) -> Link:
        """From rows of parameters to rows of values."""
        constants = np.array(self._constants)
        links = [(link, [np.array(column) for column in zip(*uses)]) for link, uses in self._links.items()]

        def values(thetas: Array) -> Array:
            found = np.empty((len(thetas), len(constants)))
            found[:] = constants
            for link, (places, at, factors) in links:
                found[:, places] = factors * link(thetas[:, at])
            for block, own, function in self._functions:
                found[:, block] = function(thetas[:, own])
            return found

        return values
