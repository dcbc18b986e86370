"""GPyTorch's `get_fantasy_model`: each step conditions the trained model on the latest draw, with exact solves."""

from __future__ import annotations

import gpytorch
import torch
from gpytorch import settings

from .study import NUGGET, Array, Rollout, Study

# Samples in one batch of fantasies. Each takes about 30 MB, and larger batches are hardly faster.
_CHUNK = 8


def kernel(study: Study, output: int) -> gpytorch.kernels.Kernel:
    scaled = gpytorch.kernels.ScaleKernel(gpytorch.kernels.RBFKernel(ard_num_dims=study.X.shape[1])).double()
    scaled.outputscale = torch.tensor(study.variances[output])
    scaled.base_kernel.lengthscale = torch.tensor(study.lengthscales[output])
    return scaled


class _Regression(gpytorch.models.ExactGP):
    def __init__(self, study: Study, output: int) -> None:
        X, y = torch.tensor(study.X), torch.tensor(study.Y[:, output])
        noise = torch.full_like(y, study.noise_variances[output])
        super().__init__(X, y, gpytorch.likelihoods.FixedNoiseGaussianLikelihood(noise))
        self.kernel = kernel(study, output)

    def forward(self, x: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
        return gpytorch.distributions.MultivariateNormal(x.new_zeros(x.shape[:-1]), self.kernel(x))


def prepare(study: Study) -> Rollout:
    trained = [_Regression(study, output).eval() for output in range(study.states)]
    lift, nuggets = torch.tensor(study.lift), NUGGET * study.variances

    def follow(paths: torch.Tensor, innovations: torch.Tensor) -> None:
        models = list(trained)
        for t in range(innovations.shape[1]):
            regressors = paths[:, t, None] @ lift
            for output, nugget in enumerate(nuggets):
                posterior = models[output](regressors)
                values = posterior.mean + (posterior.variance + nugget).sqrt() * innovations[:, t, output, None]
                paths[:, t + 1, output] = values[:, 0]
                noise = torch.full_like(values, nugget)
                models[output] = trained[output].get_fantasy_model(regressors, values, noise=noise)

    def rollout(innovations: Array) -> Array:
        states = study.start(innovations)
        # The default floors on noise and variance are far above the nugget.
        with (
            torch.no_grad(),
            settings.debug(False),
            settings.fast_pred_var(),
            settings.min_fixed_noise(double_value=0.0),
            settings.min_variance(double_value=0.0),
        ):
            for first in range(0, len(states), _CHUNK):
                part = slice(first, first + _CHUNK)
                follow(torch.from_numpy(states[part]), torch.from_numpy(innovations[part]))
        return states

    return rollout
