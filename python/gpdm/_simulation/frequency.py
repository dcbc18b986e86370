"""The frequency response of sampled plants."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._dynamics.plant import Plant, Response
from .._dynamics.rest import AtRest
from .._support.checks import Array, Rng, finite, integer, random_key, real_array, vector, warn
from .._support.limits import require_memory


def operating_point(plant: Plant, at: AtRest) -> tuple[Array, Array]:
    if not isinstance(at, AtRest):
        raise TypeError(f"at must be the operating point, as in gpdm.AtRest(outputs, inputs), got {at!r}")
    return vector("at's outputs", at.outputs, plant.states), vector("at's inputs", at.inputs, plant.inputs)


def frequency_response(plant: Plant, frequencies: ArrayLike, at: AtRest, samples: int, rng: Rng) -> Response:
    if not plant.inputs:
        raise ValueError("a frequency response needs a model with inputs, and this one has none")
    state, held = operating_point(plant, at)
    omega = np.atleast_1d(finite("frequencies", real_array("frequencies", frequencies)))
    if omega.ndim != 1 or not omega.size:
        raise ValueError(f"frequencies must be a list of one or more numbers, got shape {omega.shape}")
    if omega.min() < 0:
        raise ValueError(f"frequencies must not be negative, got {omega.min():g}")
    nyquist = np.pi / plant.time_step
    if omega.max() > nyquist * (1 + 1e-9):
        warn(f"frequencies go up to {omega.max():g}, but past the Nyquist frequency, {nyquist:g}, the response repeats")
    count = integer("samples", samples, 1)
    shape = (count, len(omega), plant.count_outputs(plant.at_rest(state, held)), plant.inputs)
    require_memory(16.0 * np.prod(shape, dtype=float), f"a response of shape {shape}", "lower samples")
    result, z = np.empty(shape, complex), np.exp(1j * omega * plant.time_step)
    for sample, system in enumerate(plant.steppings(state, held, random_key(rng), range(count))):
        result[sample] = system.response(z)
    return result
