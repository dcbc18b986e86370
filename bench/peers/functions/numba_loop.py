"""numba: compiled loops, with the distances and the frequencies' products from BLAS."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..compilers import njit
from ..study import Array
from .plant import COSINES, Draws, Plant


@njit
def _prior(angles: Array, phases: Array, amplitudes: Array) -> float:
    total = 0.0
    for j in range(COSINES):
        total += amplitudes[j] * np.cos(angles[j] + phases[j])
    return total


@njit
def _corrections(basis: Array, weights: Array, T: Array, draws: Draws) -> Array:
    """β − TᵀT (g(Z) + n). Each row of the triangle is read once."""
    values, result = draws.basis_noise.copy(), np.zeros_like(draws.basis_noise)
    for s in range(len(values)):
        angles = basis @ draws.frequencies[s]
        for i in range(len(basis)):
            values[s, i] += _prior(angles[i], draws.phases[s], draws.amplitudes[s])
    for i in range(len(T)):
        for s in range(len(values)):
            whitened = 0.0
            for j in range(i + 1):
                whitened += T[i, j] * values[s, j]
            for j in range(i + 1):
                result[s, j] += T[i, j] * whitened
    return weights - result


@njit
def _advance(y: Array, inputs: Array, scales: Array, expansion: Array, weights: Array, draws: Draws) -> None:
    (samples, rank), columns = weights.shape, len(scales)
    lags = columns - inputs.shape[1]
    x, r, decay, angles = np.ones((samples, columns + 2)), np.empty((samples, rank)), np.empty(rank), np.empty(COSINES)
    for t in range(y.shape[1] - lags):
        for s in range(samples):
            square = 0.0
            for c in range(columns):
                x[s, c] = scales[c] * (y[s, t + c] if c < lags else inputs[t, c - lags])
                square += x[s, c] ** 2
            x[s, -1] = square
        if samples == 1:
            np.dot(x[0], expansion, r[0])
        else:
            np.dot(x, expansion, r)
        for s in range(samples):
            # The exponential has a loop of its own, so that the other two vectorise.
            for i in range(rank):
                r[s, i] = np.sqrt(abs(r[s, i]))
            for i in range(rank):
                decay[i] = np.exp(-r[s, i])
            total = 0.0
            for i in range(rank):
                total += weights[s, i] * (1 + r[s, i]) * decay[i]
            np.dot(x[s, :columns], draws.frequencies[s], angles)
            y[s, t + lags] += total + _prior(angles, draws.phases[s], draws.amplitudes[s])


def prepare(plant: Plant) -> Callable[[Draws], Array]:
    def rollout(draws: Draws) -> Array:
        weights = plant.variance * _corrections(plant.basis, plant.weights, plant.transform, draws)
        y = np.hstack([np.tile(plant.history, (len(weights), 1)), plant.intercept + draws.process_noise])
        _advance(y, plant.inputs, plant.scales, plant.expansion, weights, draws)
        return y[:, len(plant.history) :] + draws.sensor_noise

    return rollout
