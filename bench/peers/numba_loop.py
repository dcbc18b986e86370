"""The incremental algorithm as compiled loops. A batch calls BLAS for its products; one trajectory reads the triangle.

The numbers of states and columns are constants of the compiled code, so that their loops unroll.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from .compilers import njit
from .study import NUGGET, Array, Rollout, Study


@cache
def _compiled(outputs: int, columns: int) -> Callable[..., None]:
    @njit
    def advance(
        states: Array,
        innovations: Array,
        lift: Array,
        basis: Array,
        priors: Array,
        ranks: Array,
        weights: Array,
        T: Array,
    ) -> None:
        samples, steps, _ = innovations.shape
        k = np.zeros((samples, weights.shape[1]))
        points, v = np.zeros((2, outputs, samples, columns)), np.zeros((2, outputs, *k.shape))
        precisions, residuals = np.zeros((outputs, samples)), np.zeros((outputs, samples))
        for t in range(steps):
            now, last = t % 2, 1 - t % 2
            for o in range(outputs):
                prior, nugget, rank = priors[o], NUGGET * priors[o], ranks[o]
                for s in range(samples):
                    for c in range(columns):
                        total = 0.0
                        for j in range(outputs):
                            total += lift[o, c, j] * states[s, t, j]
                        points[now, o, s, c] = total
                    for i in range(rank):
                        distance = 0.0
                        for c in range(columns):
                            distance += (points[now, o, s, c] - basis[o, c, i]) ** 2
                        k[s, i] = prior * np.exp(-distance)
                if samples > 1:
                    np.dot(k, T[o].T, v[now, o])
                else:
                    for i in range(rank):
                        total = 0.0
                        for j in range(i + 1):
                            total += T[o, i, j] * k[0, j]
                        v[now, o, 0, i] = total
                for s in range(samples):
                    distance, mean, explained, shared = 0.0, 0.0, 0.0, 0.0
                    for c in range(columns):
                        distance += (points[now, o, s, c] - points[last, o, s, c]) ** 2
                    for i in range(rank):
                        mean += k[s, i] * weights[o, i]
                        explained += v[now, o, s, i] ** 2
                        shared += v[now, o, s, i] * v[last, o, s, i]
                    variance, covariance = prior - explained, prior * np.exp(-distance) - shared
                    slope = covariance * precisions[o, s]
                    deviation = np.sqrt(max(variance - slope * covariance, 0.0) + nugget)
                    residuals[o, s] = slope * residuals[o, s] + deviation * innovations[s, t, o]
                    precisions[o, s] = 1 / (variance + nugget)
                    states[s, t + 1, o] = mean + residuals[o, s]

    return advance


def prepare(study: Study) -> Rollout:
    scales, advance = np.sqrt(2) * study.lengthscales[:, :, None], _compiled(*study.lift.shape)
    scaled = [np.ascontiguousarray(array / scales) for array in (study.lift.T, study.basis.swapaxes(1, 2))]

    def rollout(innovations: Array) -> Array:
        states = study.start(innovations)
        advance(states, innovations, *scaled, study.variances, study.ranks, study.weights, study.transforms)
        return states

    return rollout
