"""The models and runs that the cases share. Each model is built once."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any

import numpy as np

import gpdm
from gpdm.case_studies import thomas
from peers.study import Array, Study

from . import exports
from .jobs import Simulation

BATCH = 256
DEFAULT_MEMORY = gpdm.Informative(256)
LAGS = 16


@cache
def closed_loop_model(dense: bool = False) -> gpdm.StateSpaceModel:
    if not dense:
        return thomas.model()
    gp = closed_loop_model(False).gp
    options = {"kernel": list(gp.kernels), "noise_variance": gp.noise_variance, "compress": False}
    return gpdm.StateSpaceModel(gpdm.GaussianProcess(*thomas.training_data(), **options))


def closed_loop(samples: int, steps: int, *, dense: bool = False, **options: Any) -> Simulation:
    drive = {"controller": gpdm.LinearFeedback(thomas.GAIN)}
    return Simulation(closed_loop_model(dense), {"initial": thomas.INITIAL}, drive, samples, steps, **options)


def closed_loop_study(*, dense: bool = False) -> Study:
    return exports.study(closed_loop_model(dense), thomas.GAIN, thomas.INITIAL)


def transitions(rows: int, states: int) -> tuple[Array, Array]:
    """Noisy transitions of a stable ring of states with one input."""
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (rows, states + 1))
    x, u = X[:, :-1], X[:, -1:]
    return X, 0.5 * x + 0.3 * np.sin(2 * np.roll(x, 1, axis=1) + 2 * u) + rng.normal(0, 0.05, x.shape)


@lru_cache(maxsize=1)
def _ring_model(rows: int, states: int, smooth: bool) -> gpdm.StateSpaceModel:
    form = gpdm.kernels.SquaredExponential if smooth else gpdm.kernels.Matern32
    options = {"kernel": form(lengthscales=np.sqrt(states)), "noise_variance": 0.05**2, "compress": smooth}
    return gpdm.StateSpaceModel(gpdm.GaussianProcess(*transitions(rows, states), **options))


def ring(rows: int, states: int, samples: int, steps: int, *, smooth: bool = False) -> Simulation:
    """The ring under a sine wave: compressed with a squared exponential kernel, or dense with a Matérn 3/2."""
    drive = {"inputs": np.sin(0.3 * np.arange(steps))[:, None]}
    return Simulation(_ring_model(rows, states, smooth), {"initial": np.zeros(states)}, drive, samples, steps)


def _log(rows: int, seed: int) -> tuple[Array, Array]:
    """The measured output and the input of a resonant plant with a saturating actuator and a delayed echo."""
    rng = np.random.default_rng(seed)
    u, y = np.repeat(rng.normal(size=rows), 4)[:rows], np.zeros(rows)
    for t in range(LAGS, rows - 1):
        y[t + 1] = 1.2 * y[t] - 0.5 * y[t - 1] + 0.4 * np.tanh(u[t]) + 0.2 * u[t - 12]
    return y + rng.normal(0, 0.02, rows), u


@cache
def _lagged_model(rows: int) -> gpdm.OutputErrorModel:
    return gpdm.OutputErrorModel.fit(*_log(rows, 0), output_lags=LAGS, input_lags=LAGS, threads=1, progress=False)


def fitted_log(rows: int, samples: int, steps: int, **options: Any) -> Simulation:
    """A model with many lags, fitted to a log of that many rows, under inputs that it has not seen."""
    y, u = _log(steps + LAGS - 1, 1)
    start = {"initial": y[:LAGS, None], "past_inputs": u[: LAGS - 1, None]}
    return Simulation(_lagged_model(rows), start, {"inputs": u[LAGS - 1 :, None]}, samples, steps, **options)
