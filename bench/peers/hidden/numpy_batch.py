"""NumPy: each step is vectorised over the samples of one structure."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..study import Array
from .plant import Draws, Plant, Record, Structure, curve


def _clip(x: Array, low: Array, high: Array) -> Array:
    return np.minimum(np.maximum(x, low), high)


def _spline(values: Array, first: int, place: Array) -> Array:
    piece, samples = place.astype(np.intp), values.shape[1]
    at = (first + piece) * samples + np.arange(samples)
    return curve(*(values.take(at + k * samples) for k in range(4)), place - piece)


def _run(plant: Plant, structure: Structure) -> Callable[[Array, Array, Array], Record]:
    step = structure.step(_clip, _spline)

    def run(values: Array, held: Array, innovations: Array) -> Record:
        values, state, draws = values.T.copy(), tuple(held.T), innovations.transpose(1, 2, 0).copy()
        times = plant.past + np.arange(len(draws))[:, None] - np.maximum(values[structure.delay], 0)
        outputs, true = np.empty((2, *times.shape))
        for t, u in enumerate(np.interp(times, np.arange(len(plant.drive)), plant.drive)):
            state, true[t], outputs[t] = step(state, values, u, draws[t])
        return outputs.T, true.T

    return run


def prepare(plant: Plant) -> Callable[[Draws], Record]:
    return partial(plant.by_structure, [_run(plant, each) for each in plant.structures])
