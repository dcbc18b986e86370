"""NumPy, vectorised over the samples and in place, with distances and triangular products from BLAS."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrmm, dtrmv

from ..study import Array
from .plant import COSINES, Draws, Plant


def prepare(plant: Plant) -> Callable[[Draws], Array]:
    lags, (rank, columns) = len(plant.history), plant.basis.shape
    T, expansion = np.asfortranarray(plant.transform), plant.expansion

    def corrections(draws: Draws) -> Array:
        """β − TᵀT (g(Z) + n). One sample's cosines at a time stay in the cache."""
        values, angles = draws.basis_noise.copy(), np.empty((rank, COSINES))
        for value, amplitudes, phases, frequencies in zip(values, *draws[:3]):
            np.matmul(plant.basis, frequencies, out=angles)
            angles += phases
            value += np.cos(angles, out=angles) @ amplitudes
        if len(values) == 1:
            return plant.weights - dtrmv(T, dtrmv(T, values[0], lower=1), lower=1, trans=1)[None]
        return plant.weights - dtrmm(1.0, T, dtrmm(1.0, T, values.T, lower=1), lower=1, trans_a=1).T

    def rollout(draws: Draws) -> Array:
        samples, steps = draws.process_noise.shape
        weights, inputs = plant.variance * corrections(draws), plant.inputs[:steps] * plant.scales[lags:]
        y = np.hstack([np.tile(plant.history, (samples, 1)), plant.intercept + draws.process_noise])
        extended, (r, k) = np.ones((samples, columns + 2)), np.empty((2, samples, rank))
        x, scales = extended[:, :columns], plant.scales[:lags]
        for t in range(steps):
            x[:, :lags], x[:, lags:] = y[:, t : t + lags] * scales, inputs[t]
            extended[:, -1] = np.einsum("sc,sc->s", x, x)
            np.sqrt(np.abs(np.matmul(extended, expansion, out=r), out=r), out=r)
            np.exp(np.negative(r, out=k), out=k)
            r += 1
            k *= r
            cosines = np.cos((x[:, None] @ draws.frequencies)[:, 0] + draws.phases)
            y[:, t + lags] += np.einsum("sr,sr->s", k, weights) + np.einsum("sj,sj->s", cosines, draws.amplitudes)
        return y[:, lags:] + draws.sensor_noise

    return rollout
