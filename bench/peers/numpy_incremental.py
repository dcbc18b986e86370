"""Careful NumPy: gpdm's posterior, vectorised over samples and outputs.

With a window of one, the memory is the last point's regressor, its features `v`, its posterior variance and its
residual from the posterior mean. Conditioning on it is a scalar regression.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.linalg.blas import dtrmm, dtrmv
from scipy.spatial.distance import cdist

from .study import NUGGET, Array, Rollout, Study

_dots = partial(np.einsum, "osr,osr->os")
# From this rank on, a triangular product for each output beats one stacked full product.
_TRIANGULAR = 64


def prepare(study: Study) -> Rollout:
    prior, rank = study.variances[:, None], study.ranks.max()
    weights, stacked = (prior * study.weights)[:, :, None], (prior[:, None] * study.transforms).swapaxes(1, 2).copy()
    scales = np.sqrt(2) * study.lengthscales[:, None]
    basis, lift, nugget = study.basis / scales, study.lift / scales, NUGGET * prior

    def features(k: Array) -> Array:
        if rank < _TRIANGULAR:
            return k @ stacked
        for transposed, block in zip(stacked, k):
            if len(block) == 1:
                dtrmv(transposed.T, block[0], lower=1, overwrite_x=1)
            else:
                dtrmm(1.0, transposed.T, block.T, lower=1, overwrite_b=1)
        return k

    def rollout(innovations: Array) -> Array:
        samples, steps, outputs = innovations.shape
        states, last_v = study.start(innovations), np.zeros((outputs, samples, rank))
        last_point, last_variance, residual = 0.0, np.inf, 0.0
        for t in range(steps):
            point, k = states[:, t] @ lift, np.empty_like(last_v)
            for output in range(outputs):
                cdist(point[output], basis[output], "sqeuclidean", out=k[output])
            np.exp(np.negative(k, out=k), out=k)
            mean, v, move = (k @ weights)[..., 0], features(k), point - last_point
            variance = prior - _dots(v, v)
            covariance = prior * np.exp(-_dots(move, move)) - _dots(v, last_v)
            slope = covariance / last_variance
            deviation = np.sqrt(np.maximum(variance - slope * covariance, 0.0) + nugget)
            residual = slope * residual + deviation * innovations[:, t].T
            states[:, t + 1] = (mean + residual).T
            last_point, last_variance, last_v = point, variance + nugget, v
        return states

    return rollout
