"""A hidden-state model and its run as plain arrays. The symbols are those of docs/hidden-state.md."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..study import Array

KNOTS, REACH = 28, 3.5
PIECES = KNOTS - 3
PER_UNIT, LAST_PLACE = PIECES / (2 * REACH), PIECES - 1e-12
# From four knots to the coefficients of 1, t, t² and t³ on their piece.
POWERS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
# The search for a start: the precision of its prior, and the gain in cost and the count at which it stops.
PRECISION, LEAST_GAIN, MOST_ITERATIONS = 0.5, 0.1, 20
STRIDES = np.array([1.0, 0.3, 0.1, 0.01])  # The shares of a move that it tries, until one lowers the cost.

# The outputs, and the same before the sensor's white noise. Both have shape (samples, steps, outputs).
Record = tuple[Array, Array]


class Sizes(NamedTuple):
    order: int
    units: int
    inputs: int
    outputs: int
    lags: int

    def shapes(self) -> list[tuple[int, int]]:
        """Of M, P, G, c and K."""
        n, units, columns = self.order, self.units, self.order + self.inputs + 1
        rows = n + self.outputs
        return [(rows, columns), (units, columns), (rows, units), (units, KNOTS), (n, self.outputs)]

    def split(self, parameters: Array) -> list[Array]:
        """M, P, G, c and K from the last axis."""
        parts, first = [], 0
        for rows, columns in self.shapes():
            parts.append(parameters[..., first : first + rows * columns].reshape(*parameters.shape[:-1], rows, columns))
            first += rows * columns
        return parts


class Structures(NamedTuple):
    """The first axis is the structure. All are padded with zeros to the largest, as in gpdm."""

    parameters: Array  # (parameters,)
    spread: Array  # (rank, parameters)
    whitening: Array  # (outputs, rows, rows): from the history's e to standard normal values.
    forecast: Array  # (outputs, lags): the autoregression's weights, oldest first.
    mixing: Array  # (outputs, outputs)
    white_share: Array  # (outputs,)


class Draws(NamedTuple):
    structure: Array  # (samples,), integers
    parameters: Array  # (samples, rank)
    start: Array  # (samples, order)
    innovations: Array  # (samples, steps, outputs)


@dataclass(frozen=True)
class Plant:
    sizes: Sizes
    structures: Structures
    shares: Array  # Of the samples, by structure.
    centre: Array  # Of the outputs.
    spread: Array
    history: Array  # (rows, outputs), standardised.
    drive: Array  # (rows + steps, inputs + 1): the standardised, delayed inputs that lead to each row, and 1.

    def draw(self, rng: np.random.Generator, samples: int, steps: int) -> Draws:
        turns = (rng.random() + np.arange(samples) * (np.sqrt(5) - 1) / 2) % 1
        shapes = (self.structures.spread.shape[1],), (self.sizes.order,), (steps, self.sizes.outputs)
        normals = (rng.standard_normal((samples, *shape)) for shape in shapes)
        return Draws(np.searchsorted(np.cumsum(self.shares)[:-1], turns), *normals)

    def undisturbed(self) -> Plant:
        """The plant whose run under draws of zero is `simulate_mean`: the history's e does not carry on."""
        return replace(self, structures=self.structures._replace(forecast=0 * self.structures.forecast))
