"""The paper's algorithm: add the remembered transitions to the data, and factorise it all again at every step."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from .study import NUGGET, Array, Rollout, Study


def prepare(study: Study) -> Rollout:
    rows, lift = len(study.X), study.lift
    training = [study.training_covariance(output) for output in range(study.states)]

    def draw(output: int, regressors: Array, values: Array, innovation: float) -> float:
        """A value at the last regressor, given `values` at the others."""
        prior = study.variances[output]
        known = np.vstack([study.X, regressors[:-1]])
        cross = study.kernel(output, regressors, known)
        joint = np.zeros((len(known), len(known)), order="F")
        joint[:rows, :rows] = training[output].T
        joint[rows:] = cross[:-1]
        joint[rows:, rows:] += NUGGET * prior * np.eye(len(values))
        factor = cholesky(joint, lower=True, overwrite_a=True, check_finite=False)
        sides = np.column_stack([cross[-1], np.concatenate([study.Y[:, output], values])])
        v, whitened = solve_triangular(factor, sides, lower=True, check_finite=False).T
        return v @ whitened + np.sqrt(max(prior - v @ v, 0.0) + NUGGET * prior) * innovation

    def rollout(innovations: Array) -> Array:
        states = study.start(innovations)
        for sample, t, output in itertools.product(*map(range, innovations.shape)):
            window = states[sample, max(t - 1, 0) : t + 1]
            value = draw(output, window @ lift, window[1:, output], innovations[sample, t, output])
            states[sample, t + 1, output] = value
        return states

    return rollout
