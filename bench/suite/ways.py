"""The ways of sampling on which gpdm and its peers run the same model by the same algorithm."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from . import agreement, exports, identified, likeness
from .jobs import Simulation
from .workloads import closed_loop, closed_loop_study

PAPER = "NumPy, refactoring as the paper does"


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


def _window(name: str, dense: bool, batch: int, steps: int) -> Way:
    peers = {"NumPy": "numpy_incremental", "numba": "numba_loop", "JAX": "jax_scan"}
    peers |= {PAPER: "numpy_refactoring"} if dense else {}

    def export(_: Simulation) -> Any:
        return closed_loop_study(dense=dense)

    def check(prepare: Callable[[Any], Any], work: Simulation) -> agreement.Agreement:
        return agreement.same_paths(prepare(export(work)), 1, dense=dense)

    return Way(name, partial(closed_loop, dense=dense), export, check, peers, batch, steps)


def _from_log(name: str, model: Callable[[], Any], package: str, batch: int) -> Way:
    """`package` names the peers' package, and also their export and their check."""
    peers = {"NumPy": f"{package}.numpy_batch", "numba": f"{package}.numba_loop", "JAX": f"{package}.jax_scan"}
    export, check = getattr(exports, package), getattr(likeness, package)
    return Way(name, partial(identified.replay, model), export, check, peers, batch)


HIDDEN = _from_log("Hidden state", identified.hidden_state, "hidden", 1000)
FUNCTIONS = _from_log("Whole functions", identified.many_lags, "functions", 32)
WAYS = (
    HIDDEN,
    FUNCTIONS,
    _window("Window of 1, compressed", False, 256, 1000),
    _window("Window of 1, dense", True, 64, 200),
)
