"""From the bytes of a model file to a `Plant`, by docs/model-file.md."""

from __future__ import annotations

import io

import numpy as np

from ..study import Array
from .plant import Plant, Sizes, Structures


class _Fields(io.BytesIO):
    def integer(self) -> int:
        return int.from_bytes(self.read(8), "little")

    def numbers(self, count: int | None = None) -> Array:
        return np.frombuffer(self.read(8 * (self.integer() if count is None else count)), "<f8")

    def matrix(self) -> Array:
        rows, columns = self.integer(), self.integer()
        return self.numbers(rows * columns).reshape(rows, columns)

    def text(self) -> bytes:
        return self.read(self.integer())


def _places(own: Sizes, most: Sizes) -> Array:
    """Where each of a structure's parameters lies among the padded ones."""
    M, P, G, c, K = most.split(np.arange(sum(rows * columns for rows, columns in most.shapes())))
    rows, columns = (np.r_[: own.order, most.order : size] for size in M.shape)
    parts = M[rows][:, columns], P[: own.units, columns], G[rows, : own.units], c[: own.units], K[: own.order]
    return np.concatenate([part.ravel() for part in parts])


def _autoregression(reflections: Array, rows: int, lags: int) -> tuple[Array, Array]:
    """The matrix that turns `rows` values into innovations of equal variance, and the weights of a forecast."""
    whitening, weights = np.eye(rows), np.empty(0)
    for row in range(rows):
        whitening[row, row - len(weights) : row] = -weights
        whitening[row] *= np.sqrt(np.prod(1 - reflections[row:] ** 2))
        if row < len(reflections):
            weights = np.r_[reflections[row], weights - reflections[row] * weights[::-1]]
    return whitening, np.r_[np.zeros(lags - len(weights)), weights]


def read(file: bytes, history: Array, inputs: Array) -> Plant:
    """`history` has the model's `output_lags` rows. `inputs` has the `input_lags - 1` past rows, then the run's."""
    header = _Fields(file[24:])
    fields = _Fields({header.text(): header.text() for _ in range(header.integer())}[b"Hidden state"])
    input_centre, input_spread, centre, spread = (fields.numbers() for _ in range(4))
    delays = [fields.integer() for _ in input_centre]

    sizes, shares, members = [], [], []
    for _ in range(fields.integer()):
        order, units, parameters = fields.integer(), fields.integer(), fields.numbers()
        shares.append(fields.numbers(1)[0])
        posterior = fields.matrix().reshape(-1, len(parameters))
        reflections, white = zip(*((fields.numbers(), fields.numbers(1)[0]) for _ in centre))
        mixing, _anchors = fields.matrix(), fields.matrix()
        sizes.append(Sizes(order, units, len(delays), len(centre), max(map(len, reflections))))
        members.append((np.vstack([parameters, posterior]), reflections, mixing, white))

    most, height, padded = Sizes(*map(max, zip(*sizes))), max(len(member[0]) for member in members), []
    for own, (values, reflections, mixing, white) in zip(sizes, members):
        wide = np.zeros((height, len(_places(most, most))))
        wide[: len(values), _places(own, most)] = values
        whitening, forecast = zip(*(_autoregression(each, len(history), most.lags) for each in reflections))
        padded.append(
            (wide[0], wide[1:], whitening / np.linalg.norm(mixing, axis=1)[:, None, None], forecast, mixing, white)
        )

    u, longest = (inputs - input_centre) / input_spread, max(delays)
    drive = np.column_stack(
        [*(u[longest - d : len(u) - d, i] for i, d in enumerate(delays)), np.ones(len(u) - longest)]
    )
    structures = Structures(*map(np.array, zip(*padded)))
    return Plant(most, structures, np.divide(shares, sum(shares)), centre, spread, (history - centre) / spread, drive)
