"""Draws from one structure's posterior."""

from __future__ import annotations

import numpy as np

from ..._support.checks import Array
from .descent import Objective
from .settings import SETTINGS
from .structure import Fit


def _reaches(objective: Objective, fit: Fit, least: float) -> Array:
    """For each of Laplace's axes, the share of its deviation over which the approximation holds."""
    assert fit.root is not None
    reach, left = np.ones(len(fit.root)), np.arange(len(fit.root))
    for _ in range(6):
        moves = reach[left, None] * fit.root[left]
        costs = objective.costs(fit.structure, fit.theta + np.vstack([moves, -moves])).reshape(2, -1)
        left = left[~(costs.min(axis=0) - least - reach[left] ** 2 / 2 < 0.3)]
        if not len(left):
            break
        reach[left] /= 2
    return reach


def draws(objective: Objective, fit: Fit, count: int, rng: np.random.Generator) -> Array:
    """Rows of parameters, from a Metropolis chain each.

    The proposals keep Laplace's approximation (preconditioned Crank–Nicolson), so where that is right the first step is
    already a fair draw. Along a curved ridge the stride shortens, and the chains take more steps.
    """
    assert fit.root is not None
    s, z, stride, travelled = fit.structure, np.zeros((count, len(fit.root))), 1.0, 0.0
    excess = np.full(count, objective.costs(s, fit.theta[None])[0])
    reach = _reaches(objective, fit, excess[0])
    for _ in range(SETTINGS.most_steps):
        proposed = np.sqrt(1 - (stride * reach) ** 2) * z + stride * reach * rng.standard_normal(z.shape)
        found = objective.costs(s, fit.theta + proposed @ fit.root) - np.sum(proposed**2, axis=1) / 2
        taken = np.log(rng.random(count)) < excess - found
        z[taken], excess[taken] = proposed[taken], found[taken]
        travelled -= np.log(max(1 - taken.mean() * stride**2, 1e-9))
        if travelled > SETTINGS.travel:
            break
        stride = min(stride * np.exp(2 * (taken.mean() - SETTINGS.acceptance)), 1.0)
    return np.asarray(fit.theta + z @ fit.root)
