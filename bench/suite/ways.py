"""The ways of sampling on which gpdm and its peers run the same model by the same algorithm."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

import gpdm
from fitting import made_up
from peers.study import Array

from . import agreement, exports, likeness
from .jobs import Simulation
from .workloads import LAGS, closed_loop, closed_loop_study

PAPER = "NumPy, refactoring as the paper does"
_LOG_ROWS, _PAST_ROWS = 1000, 200


@dataclass(frozen=True)
class Way:
    name: str
    simulation: Callable[[int, int], Simulation]  # Of that many samples and steps.
    export: Callable[[Simulation], Any]  # The peers' model, which has `draw(rng, samples, steps)`.
    check: Callable[[Callable[[Any], Any], Simulation], agreement.Agreement]  # Of a peer's `prepare`.
    peers: dict[str, str]  # From each name to its module in `peers`.
    batch: int
    steps: int = 1000

    def prepare(self, peer: str) -> Callable[[Any], Any]:
        return importlib.import_module(f"peers.{self.peers[peer]}").prepare

    def call(self, tool: str, samples: int, steps: int) -> Callable[[], Any]:
        """What is timed: from a seed to the record of all samples."""
        work = self.simulation(samples, steps)
        if tool == "gpdm":
            return lambda: work.run(samples).outputs
        plant = self.export(work)
        rollout = self.prepare(tool)(plant)
        return lambda: rollout(plant.draw(np.random.default_rng(0), samples, steps))


def _log() -> tuple[Array, Array]:
    """The made-up log with a slow disturbance, so that a hidden-state model has an autoregression to run."""
    y, u = made_up(_LOG_ROWS, 1, 1)
    return y + lfilter([0.01 * y.std()], [1, -0.95], np.random.default_rng(1).normal(size=y.shape), axis=0), u


@cache
def _model(hidden: bool) -> Any:
    log, options = _log(), {"threads": 1, "progress": False}
    if hidden:
        return gpdm.HiddenStateModel.fit(*log, **options)
    return gpdm.OutputErrorModel.fit(*log, output_lags=LAGS, input_lags=LAGS, kernel=gpdm.kernels.Matern32(), **options)


def _from_log(hidden: bool, samples: int, steps: int) -> Simulation:
    """From a row within the log, under its inputs from there on, repeated as needed."""
    y, u = _log()
    start = {"initial": y[:_PAST_ROWS], "past_inputs": u[: _PAST_ROWS - 1]}
    drive = {"inputs": np.resize(u[_PAST_ROWS - 1 :], (steps, 1))}
    return Simulation(_model(hidden), start, drive, samples, steps, "function")


def _window(name: str, dense: bool, batch: int, steps: int) -> Way:
    peers = {"NumPy": "numpy_incremental", "numba": "numba_loop", "JAX": "jax_scan"}
    peers |= {PAPER: "numpy_refactoring"} if dense else {}

    def export(_: Simulation) -> Any:
        return closed_loop_study(dense=dense)

    def check(prepare: Callable[[Any], Any], work: Simulation) -> agreement.Agreement:
        return agreement.same_paths(prepare(export(work)), 1, dense=dense)

    return Way(name, partial(closed_loop, dense=dense), export, check, peers, batch, steps)


def _peers(package: str) -> dict[str, str]:
    return {"NumPy": f"{package}.numpy_batch", "numba": f"{package}.numba_loop", "JAX": f"{package}.jax_scan"}


HIDDEN = Way("Hidden state", partial(_from_log, True), exports.hidden, likeness.hidden, _peers("hidden"), 1000)
FUNCTIONS = Way(
    "Whole functions", partial(_from_log, False), exports.functions, likeness.functions, _peers("functions"), 32
)
WAYS = (
    HIDDEN,
    FUNCTIONS,
    _window("Window of 1, compressed", False, 256, 1000),
    _window("Window of 1, dense", True, 64, 200),
)
