"""numba: one sample after another, with a loop compiled for each structure."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from ..compilers import njit
from ..study import Array
from .plant import Draws, Plant, Record, Structure, curve

_curve = njit(curve)


@njit
def _clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@njit
def _spline(values: Array, first: int, place: float) -> float:
    at = first + int(place)
    return _curve(values[at], values[at + 1], values[at + 2], values[at + 3], place - int(place))


def _run(plant: Plant, structure: Structure) -> Callable[[Array, Array, Array], Record]:
    step, size, delay, past = njit(structure.step(_clip, _spline)), structure.held.shape[1], structure.delay, plant.past

    @njit
    def run(drive: Array, values: Array, held: Array, innovations: Array) -> Record:
        outputs, true = np.empty(innovations.shape[:2]), np.empty(innovations.shape[:2])
        for b in range(len(values)):
            v, state = values[b], to_fixed_tuple(held[b], size)
            whole = int(max(v[delay], 0.0))
            part = max(v[delay], 0.0) - whole
            for t in range(innovations.shape[1]):
                newer, older = drive[past + t - whole], drive[past + t - whole - 1]
                state, true[b, t], outputs[b, t] = step(state, v, newer + part * (older - newer), innovations[b, t])
        return outputs, true

    return partial(run, plant.drive)


def prepare(plant: Plant) -> Callable[[Draws], Record]:
    return partial(plant.by_structure, [_run(plant, each) for each in plant.structures])
