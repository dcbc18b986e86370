"""The incremental algorithm as compiled loops. One trajectory reads only the triangle; a batch calls BLAS."""

from __future__ import annotations

import numba
import numpy as np

from .study import NUGGET, Array, Rollout, Study

_compile = numba.njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")


@_compile
def _dot(a: Array, b: Array, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@_compile
def _kernel(prior: float, point: Array, basis: Array, k: Array) -> None:
    k[:] = 0.0
    for column in range(len(point)):
        for row in range(len(k)):
            k[row] -= (point[column] - basis[column, row]) ** 2
    for row in range(len(k)):
        k[row] = prior * np.exp(k[row])


@_compile
def _features(inverse: Array, k: Array, v: Array) -> None:
    if len(k) > 1:
        np.dot(k, inverse.T, v)
        return
    for row in range(len(inverse)):
        v[0, row] = _dot(inverse[row], k[0], row + 1)


@_compile
def _advance(
    states: Array, innovations: Array, lift: Array, basis: Array, priors: Array, weights: Array, inverses: Array
) -> None:
    samples, steps, outputs = innovations.shape
    columns, rows = basis.shape[1:]
    k = np.empty((samples, rows))
    points, v = np.zeros((2, outputs, samples, columns)), np.zeros((2, outputs, samples, rows))
    precisions, residuals = np.zeros((outputs, samples)), np.zeros((outputs, samples))
    for t in range(steps):
        now, last = t % 2, 1 - t % 2
        for o in range(outputs):
            prior, nugget = priors[o], NUGGET * priors[o]
            for s in range(samples):
                for c in range(columns):
                    points[now, o, s, c] = _dot(lift[o, c], states[s, t], outputs)
                _kernel(prior, points[now, o, s], basis[o], k[s])
            _features(inverses[o], k, v[now, o])
            for s in range(samples):
                distance = 0.0
                for c in range(columns):
                    distance += (points[now, o, s, c] - points[last, o, s, c]) ** 2
                variance = prior - _dot(v[now, o, s], v[now, o, s], rows)
                covariance = prior * np.exp(-distance) - _dot(v[now, o, s], v[last, o, s], rows)
                slope = covariance * precisions[o, s]
                deviation = np.sqrt(max(variance - slope * covariance, 0.0) + nugget)
                residuals[o, s] = slope * residuals[o, s] + deviation * innovations[s, t, o]
                precisions[o, s] = 1 / (variance + nugget)
                states[s, t + 1, o] = _dot(k[s], weights[o], rows) + residuals[o, s]


def prepare(study: Study) -> Rollout:
    scales = np.sqrt(2) * study.lengthscales[:, :, None]
    arrays = study.lift.T / scales, study.X.T / scales, study.variances, *study.factorize()
    constants = [np.ascontiguousarray(array) for array in arrays]

    def rollout(innovations: Array) -> Array:
        states = study.start(innovations)
        _advance(states, innovations, *constants)
        return states

    return rollout
