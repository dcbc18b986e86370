"""The closed-loop study: Thomas' cyclically symmetric attractor, pushed along its first axis."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import ArrayLike

from .._models.lagged import StateSpaceModel
from .._regression.process import GaussianProcess
from .._support.checks import Array, Rng, integer, table, vector

__all__ = ["DT", "GAIN", "INITIAL", "closed_loop", "model", "step", "training_data"]

DT = 0.01
GAIN = ((2.0, 2.0, 2.0),)
INITIAL = (0.5, 0.5, 0.5)


def step(states: ArrayLike, inputs: ArrayLike) -> Array:
    """The real plant `DT` seconds later, for states of shape (rows, 3) and held inputs of shape (rows, 1)."""
    x, push = table("states", states, 3), table("inputs", inputs, 1) * [1, 0, 0]

    def rate(at: Array) -> Array:
        return np.sin(np.roll(at, -1, axis=1)) - 0.2 * at + push

    k1 = rate(x)
    k2 = rate(x + DT / 2 * k1)
    k3 = rate(x + DT / 2 * k2)
    return x + DT / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + DT * k3))


def closed_loop(steps: int, *, initial: ArrayLike = INITIAL, gain: ArrayLike = GAIN) -> Array:
    """The real plant's states under `u = -gain @ x`, shape (steps + 1, 3)."""
    states, feedback = [vector("initial", initial, 3)], table("gain", gain, 3)
    for _ in range(integer("steps", steps, 0)):
        states.append(step(states[-1], -feedback @ states[-1])[0])
    return np.array(states)


def training_data(*, rng: Rng = 0) -> tuple[Array, Array]:
    """A 5 × 5 × 5 × 3 grid: X of shape (375, 4), and Y of shape (375, 3) with noise of deviation 0.006."""
    X = np.array(list(itertools.product(*[np.linspace(-1, 1, 5)] * 3, np.linspace(-2, 2, 3))))
    return X, step(X[:, :3], X[:, 3:]) + np.random.default_rng(rng).normal(0, 0.006, (len(X), 3))


def model(*, rng: Rng = 0) -> StateSpaceModel:
    """The paper's model: squared exponential kernels of greatest likelihood, a zero mean and no process noise."""
    gp = GaussianProcess.fit(*training_data(rng=rng), mean="zero")
    return StateSpaceModel(gp, dt=DT, input_names=["u"], output_names=["x1", "x2", "x3"])
