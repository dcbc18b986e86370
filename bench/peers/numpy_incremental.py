"""Careful NumPy: factorised once, vectorised over samples and outputs, with triangular products from BLAS.

With a window of one, the memory is the last point's regressor, its features `v`, its posterior variance and its
residual from the posterior mean. Conditioning on it is a scalar regression.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dtrmm, dtrmv
from scipy.spatial.distance import cdist

from .study import NUGGET, Array, Rollout, Study


def prepare(study: Study) -> Rollout:
    weights, inverses = study.factorize()
    prior = study.variances[:, None]
    weights = (prior * weights)[:, :, None]
    factors = [np.asfortranarray(factor) for factor in prior[:, None] * inverses]
    scales = np.sqrt(2) * study.lengthscales[:, None]
    basis, lift, nugget = study.X / scales, study.lift / scales, NUGGET * prior

    def rollout(innovations: Array) -> Array:
        samples, steps, outputs = innovations.shape
        states = study.start(innovations)
        v, last_v = np.zeros((2, outputs, samples, len(study.X)))
        last_point, last_variance, residual = 0.0, np.inf, 0.0
        for t in range(steps):
            point = states[:, t] @ lift
            for output in range(outputs):
                cdist(point[output], basis[output], "sqeuclidean", out=v[output])
            np.exp(np.negative(v, out=v), out=v)
            mean = (v @ weights)[..., 0]
            for factor, block in zip(factors, v):
                if samples == 1:
                    dtrmv(factor, block[0], lower=1, overwrite_x=1)
                else:
                    dtrmm(1.0, factor, block.T, lower=1, overwrite_b=1)
            variance = prior - np.einsum("osr,osr->os", v, v)
            covariance = prior * np.exp(-((point - last_point) ** 2).sum(2)) - np.einsum("osr,osr->os", v, last_v)
            slope = covariance / last_variance
            deviation = np.sqrt(np.maximum(variance - slope * covariance, 0.0) + nugget)
            residual = slope * residual + deviation * innovations[:, t].T
            states[:, t + 1] = (mean + residual).T
            last_point, last_variance, last_v, v = point, variance + nugget, v, last_v
        return states

    return rollout
