"""A loop around scikit-learn's `predict`. Its draws are independent, which is gpdm's `memory=0`."""

from __future__ import annotations

import sklearn
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from .study import Array, Rollout, Study


def prepare(study: Study) -> Rollout:
    lift = study.lift
    regressions = [
        GaussianProcessRegressor(ConstantKernel(variance) * RBF(scales), alpha=noise, optimizer=None).fit(study.X, y)
        for variance, scales, noise, y in zip(study.variances, study.lengthscales, study.noise_variances, study.Y.T)
    ]

    def rollout(innovations: Array) -> Array:
        states = study.start(innovations)
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            for t in range(innovations.shape[1]):
                regressors = states[:, t] @ lift
                for output, regression in enumerate(regressions):
                    mean, deviation = regression.predict(regressors, return_std=True)
                    states[:, t + 1, output] = mean + deviation * innovations[:, t, output]
        return states

    return rollout
