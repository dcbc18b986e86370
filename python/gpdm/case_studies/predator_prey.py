"""The open-loop study: prey and predators under a season of 100 steps."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._models.lagged import StateSpaceModel
from .._regression.process import GaussianProcess
from .._support.checks import Array, Rng, integer, table, vector

__all__ = ["INITIAL", "model", "seasons", "simulate", "training_data"]

INITIAL = (0.268, 0.4)


def seasons(steps: int) -> Array:
    """The inputs, shape (steps, 2)."""
    angle = 2 * np.pi * np.arange(integer("steps", steps, 0)) / 100
    return np.column_stack([np.cos(angle), np.sin(angle)])


def simulate(initial: ArrayLike, inputs: ArrayLike) -> Array:
    """The real plant's states, shape (len(inputs) + 1, 2), from populations that are positive."""
    states = [vector("initial", initial, 2)]
    for first, second in table("inputs", inputs, 2):
        prey, predators = states[-1]
        prey_growth = 1 - 0.4 * prey - (2 + 1.2 * first) * predators / (1 + prey**2)
        predator_growth = 1 + 0.5 * first - (1.5 - second) * predators / prey
        states.append(states[-1] * np.exp([prey_growth, predator_growth]))
    return np.array(states)


def training_data(*, rng: Rng = 0) -> tuple[Array, Array]:
    """Every third transition of one season: X of shape (33, 4), and Y of shape (33, 2) with noise of deviation 0.05."""
    inputs, times = seasons(100), np.arange(1, 98, 3)
    states = simulate([0.3, 0.8], inputs)
    noise = np.random.default_rng(rng).normal(0, 0.05, (len(times), 2))
    return np.hstack([states[times], inputs[times]]), states[times + 1] + noise


def model(*, rng: Rng = 0) -> StateSpaceModel:
    """The paper's model: squared exponential kernels of greatest likelihood, a zero mean and no process noise."""
    gp = GaussianProcess.fit(*training_data(rng=rng), mean="zero")
    return StateSpaceModel(gp, input_names=["cosine", "sine"], output_names=["prey", "predators"])
