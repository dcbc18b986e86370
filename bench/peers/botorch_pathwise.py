"""BoTorch's Matheron paths: one function per sample, from random Fourier features and an exact update on the data.

There is no window, and only the shape of the innovations is used. Drawing the functions is part of a rollout.
"""

from __future__ import annotations

import gpytorch
import torch
from botorch.models import SingleTaskGP
from botorch.sampling.pathwise import draw_matheron_paths
from botorch.settings import validate_input_scaling

from .gpytorch_fantasy import kernel
from .study import Array, Rollout, Study


def _regression(study: Study, output: int) -> SingleTaskGP:
    X, y = torch.tensor(study.X), torch.tensor(study.Y[:, [output]])
    noise, zero = torch.full_like(y, study.noise_variances[output]), gpytorch.means.ZeroMean()
    return SingleTaskGP(X, y, noise, covar_module=kernel(study, output), mean_module=zero, outcome_transform=None)


def prepare(study: Study) -> Rollout:
    with validate_input_scaling(False):
        models = [_regression(study, output).eval() for output in range(study.states)]
    lift = torch.tensor(study.lift)
    torch.manual_seed(0)

    def rollout(innovations: Array) -> Array:
        samples, steps, _ = innovations.shape
        states = torch.from_numpy(study.start(innovations))
        with torch.no_grad():
            functions = [draw_matheron_paths(model, torch.Size([samples])) for model in models]
            for t in range(steps):
                regressors = states[:, t, None] @ lift
                states[:, t + 1] = torch.cat([function(regressors) for function in functions], dim=1)
        return states.numpy()

    return rollout
