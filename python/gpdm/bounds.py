"""Bounds on the moments of the state, for a bounded kernel and mean, under any controller."""

from __future__ import annotations

import math

import numpy as np

from ._dynamics.memory import Memory, policy
from ._models.lagged import LaggedModel, check_lagged
from ._regression.mean import Affine
from ._support.checks import Array, integer, positive
from ._support.limits import require_memory
from .kernels import Linear

__all__ = ["moment_bound", "published_moment_bound"]


def _largest_values(model: LaggedModel) -> tuple[Array, Array]:
    """Each output's largest prior mean, in size, and largest kernel value."""
    check_lagged(model)
    gp = model.gp
    for output, kernel in enumerate(gp.kernels):
        if any(isinstance(part, Linear) for part in kernel.parts):
            raise ValueError(f"model needs a bounded kernel, but that of output {output} holds an unbounded Linear one")
    mean = gp.mean
    if not isinstance(mean, Affine):
        raise ValueError("model needs a bounded mean, but its mean is a Python function, whose bound is unknown")
    if mean.A.any():
        raise ValueError("model needs a bounded mean, but its mean is Affine with a slope, which is unbounded")
    anywhere = np.zeros((1, gp._native.columns))
    return np.abs(mean.b), np.array([kernel._native.diagonal(anywhere)[0] for kernel in gp.kernels])


def _chi_norm(degrees: int, p: float) -> float:
    """(E χ**p) ** (1/p)."""
    if degrees > 1e8:  # The difference of logarithms would cancel. This is an upper bound, and tight there.
        return math.sqrt(degrees + p)
    return math.sqrt(2) * math.exp((math.lgamma((degrees + p) / 2) - math.lgamma(degrees / 2)) / p)


def moment_bound(model: LaggedModel, p: float, *, memory: Memory | None = None, steps: int | None = None) -> float:
    """A proven upper bound on `E‖x[t]‖**p` for 1 <= t <= `steps`, from any initial state; p is at least 1.

    With `memory=0` it holds for all time, and `steps` may be omitted. Otherwise it grows like `steps ** (p / 2)`.
    For an output-error model, x is the output before observation. docs/method.md has the proof.
    """
    largest_mean, largest_kernel = _largest_values(model)
    if (order := positive("p", p)) < 1:
        raise ValueError(f"p must be at least 1, got {p}")
    chosen = policy(model.memory if memory is None else memory)
    if chosen.whole_function:
        raise ValueError('the bound is proven for a memory, not for whole functions: pass memory="full" or a window')
    capacity = chosen.capacity
    if steps is None and capacity > 0:
        raise ValueError("steps is required: with a memory, the bound grows with time")
    horizon = 1 if steps is None else integer("steps", steps, 1)
    nugget = max(1e-13, min(capacity, horizon) * float(np.finfo(float).eps))
    norms = np.array([model.gp._native.function_norm(o) for o in range(len(largest_mean))])
    centre = largest_mean + np.sqrt(largest_kernel) * norms
    drawn = np.sqrt(largest_kernel * (1 + nugget)) * _chi_norm(horizon if capacity else 1, order)
    noise = np.sqrt(model.process_noise_variance) * _chi_norm(1, order)
    with np.errstate(over="ignore"):
        return float(np.sum(centre + drawn + noise) ** order)


def published_moment_bound(model: LaggedModel, p: int) -> float:
    """Theorem 1 of Beckers and Hirche, as printed. **It can fail**: use `moment_bound` for a bound that holds.

    It treats a variance as a precision, and adds the noise's deviation to the Gram matrix in place of its variance.
    With kernel and noise variances of 100 and one training point at the origin it gives `E x**2 <= 0.02`, where
    simulation gives about 97. The paper has one kernel for all outputs; here each contributes with its own `c2`.
    """
    from scipy.special import hyp1f1

    largest_mean, largest_kernel = _largest_values(model)
    order, gp = integer("p", p, 1), model.gp
    X, Y = gp._native.inputs, gp._native.targets
    require_memory(32.0 * len(X) ** 2, f"Theorem 1 on {len(X)} rows", "use moment_bound")
    if not gp.noise_variance.all():
        return math.inf
    weights = [
        np.linalg.norm(np.linalg.solve(kernel(X) + math.sqrt(noise) * np.eye(len(X)), y))
        for kernel, noise, y in zip(gp.kernels, gp.noise_variance, Y.T)
    ]
    c1 = largest_mean.max() + len(X) * largest_kernel.max() * max(weights)
    c2 = largest_kernel * gp.noise_variance / (largest_kernel + gp.noise_variance)
    # The integral is the absolute moment of a normal distribution with mean c1 and variance 1 / c2.
    with np.errstate(over="ignore"):
        return float(np.sum((_chi_norm(1, order) / np.sqrt(c2)) ** order * hyp1f1(-order / 2, 0.5, -(c1**2) * c2 / 2)))
