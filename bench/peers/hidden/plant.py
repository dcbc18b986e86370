"""A hidden-state model of one input and one output, as plain arrays and source code. See docs/model-file.md."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpdm._dynamics.diagram import Diagram, Kind

from ..study import Array

# The outputs, and the same before the sensor. Both have shape (samples, steps, 1).
Record = tuple[Array, Array]
_FORMULAS = {
    Kind.ONE: "1.0",
    Kind.INPUT: "u",
    Kind.PRODUCT: "{x[0]} * {x[1]}",
    Kind.BACKLASH: "clip({x[1]}, {x[0]} - {v[0]}, {x[0]} + {v[0]})",
    Kind.RATE_LIMIT: "clip({x[0]}, {x[1]} - {v[0]}, {x[1]} + {v[0]})",
    Kind.DEAD_ZONE: "{x[0]} - clip({x[0]} - {v[0]}, -{v[1]}, {v[1]})",
    Kind.SIDE_GAIN: "{x[0]} + {v[1]} * clip({x[0]} - {v[0]}, -1e300, 0.0)",
}


def curve(c0: Any, c1: Any, c2: Any, c3: Any, t: Any) -> Any:
    """A cubic B-spline at the fraction t of a piece with these knots."""
    return (c0 + 4 * c1 + c2) / 6 + t * ((c2 - c0) / 2 + t * ((c0 + c2) / 2 - c1 + t * ((c3 - c0) / 6 + (c1 - c2) / 2)))


class Structure(NamedTuple):
    diagram: Diagram
    values: Array  # (plants, values)
    held: Array  # (plants, held signals but for the sensor)

    @property
    def delay(self) -> int:
        """The place of the dead time among the values."""
        return self.diagram.places(Kind.INPUT)[0]

    def step(self, clip: Callable[..., Any], spline: Callable[..., Any]) -> Callable[..., Any]:
        """`(held, values, delayed input, normal draws) -> (held, output before the sensor, output)`.

        The first draw is the sensor's, which has neither rounding nor limits here. `spline(values, first, place)` is
        the curve whose knots begin at `first`.
        """
        d = self.diagram
        held, noises = d.signals(Kind.MEMORY, Kind.STATE, Kind.DISTURBANCE), d.signals(Kind.NOISE)
        lines = [f"s{signal} = held[{k}]" for k, signal in enumerate(held)]
        lines += [f"s{signal} = draws[{k + 1}]" for k, signal in enumerate(noises)]
        for signal, (kind, sources, places) in enumerate(d.blocks):
            x, v = [f"s{each}" for each in sources], [f"v[{each}]" for each in places]
            if kind == Kind.SUM:
                lines.append(f"s{signal} = " + " + ".join(map("{} * {}".format, v, x)))
            elif kind == Kind.CURVE:
                place = f"clip({v[0]} * {x[0]} + {v[1]}, 0.0, {len(v) - 5} - 1e-9)"
                lines.append(f"s{signal} = spline(v, {places[2]}, {place})")
            elif kind in _FORMULAS:
                lines.append(f"s{signal} = " + _FORMULAS[kind].format(x=x, v=v))
        (_, (true,), (noise, *_)) = d.blocks[d.signals(Kind.SENSOR)[0]]
        following = "".join(f"s{d.blocks[signal][1][0]}, " for signal in held)
        lines.append(f"return ({following}), s{true}, s{true} + v[{noise}] * draws[0]")
        scope = {"clip": clip, "spline": spline}
        exec("def step(held, v, u, draws):\n    " + "\n    ".join(lines), scope)
        return scope["step"]


class Draws(NamedTuple):
    plant: Array  # (samples,), integers. Plant 0 is the mean.
    innovations: Array  # (samples, steps, 1 + noises)


@dataclass(frozen=True)
class Plant:
    structures: list[Structure]
    owners: Array  # Each plant's structure, and its row there.
    centre: float  # Of the output.
    spread: float
    drive: Array  # The standardised inputs: `past` of them before the run, and then its own.
    past: int

    def draw(self, rng: np.random.Generator, samples: int, steps: int) -> Draws:
        noises = max(len(each.diagram.signals(Kind.NOISE)) for each in self.structures)
        return Draws(rng.integers(1, len(self.owners), samples), rng.standard_normal((samples, steps, 1 + noises)))

    def by_structure(self, runs: list[Callable[[Array, Array, Array], Record]], draws: Draws) -> Record:
        """Each function runs its structure's samples, from their values, held signals and innovations."""
        record = np.empty((2, *draws.innovations.shape[:2], 1))
        owner, rows = self.owners[draws.plant].T
        for k in np.unique(owner):
            own, structure = np.flatnonzero(owner == k), self.structures[k]
            record[..., 0][:, own] = runs[k](
                structure.values[rows[own]], structure.held[rows[own]], draws.innovations[own]
            )
        outputs, true = self.centre + self.spread * record
        return outputs, true
