"""A sampled plant as a python-control system."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from .. import _core
from .._dynamics.hidden import HiddenPlant
from .._dynamics.memory import Memory, policy
from .._dynamics.plant import Plant
from .._simulation.simulator import Simulator
from .._support.checks import Array, Rng, finite, random_key, warn
from .._support.limits import require_memory
from ._control_hidden import exact_linearize

_NEGLIGIBLE = 1e-3  # Of an output's range in the logs.
_MANY_STATES = 20_000  # Their Jacobian takes 3 GB.


def control_system(
    control: Any, plant: Plant, memory: Memory, chosen: bool, rng: Rng, sample: int, name: str | None
) -> Any:
    """`chosen` tells that the user named the memory."""
    if policy(memory).capacity == _core.unbounded:
        raise ValueError("memory must be bounded, since a system's state has a fixed size: use gpdm.Informative(64)")
    size = _core.Simulator.bytes_needed(plant.native, policy(memory))
    require_memory(
        15.0 * size, f"a system with memory={memory!r}", "shorten it: python-control names every number in it"
    )
    history = plant.training_start()
    # The simulator is only room to compute in: each call starts by loading the whole state into it.
    key = random_key(rng)
    scratch, turn = Simulator(plant, history, memory, key, sample), threading.Lock()

    def load(x: Array) -> None:
        finite("the system's state", np.asarray(x[: len(history)], float), gaps=plant.native.is_hidden)
        if plant.lags.outputs > 1:
            _check_initial_state(plant, np.asarray(x, float))
        try:
            scratch._native.restore(x)
        except ValueError:
            raise ValueError(
                f"the system's state must be the plant's {len(history)} values followed by zeros, as in [x0, 0], or a "
                "state that the system has reached"
            ) from None

    def update(t: float, x: Array, u: Array, params: object) -> Array:
        with turn:
            load(x)
            scratch.step(u)
            if scratch.diverged_at >= 0:  # python-control would report NaN as an algebraic loop.
                raise OverflowError(f"the sampled plant diverged at step {scratch.diverged_at}")
            return scratch._native.snapshot()

    def output(t: float, x: Array, u: Array, params: object) -> Array:
        with turn:
            load(x)
            return scratch.output

    # In python-control a dot separates a system's name from a signal's.
    inputs, outputs = ([label.replace(".", "_") for label in labels] for labels in plant.labels(len(scratch.output)))
    states = len(scratch._native.snapshot())
    remedy = (
        f'make the system with memory="function", whose state has {len(history) + 1} numbers, or use model.linearize '
        "or model.frequency_response"
    )
    if states > _MANY_STATES and not chosen:
        warn(f"with memory={memory!r} the system has {states:,} states. To linearise it, {remedy}")
    system = control.nlsys(
        update, output, inputs=inputs, outputs=outputs, states=states, dt=plant.dynamics.dt or True, name=name
    )
    if isinstance(plant, HiddenPlant):
        system.linearize = exact_linearize(control, system, plant, key, sample, lambda x: output(0, x, x, None))
        return system
    unguarded = system.linearize

    def linearize(*arguments: Any, **options: Any) -> Any:
        require_memory(24.0 * states**2, f"linearising a system of {states:,} states", remedy)
        warn(f"the Jacobian by a memory's stored points is not the plant's, so this result may be far off: {remedy}")
        return unguarded(*arguments, **options)

    if states > len(history) + 1 and memory not in ("function", 0):
        system.linearize = linearize
    return system


def _check_initial_state(plant: Plant, x: Array) -> None:
    """python-control pads a short state with zeros, which would stand for the latest outputs and inputs."""
    size, signals, hidden = plant.native.history_size, plant.states, plant.native.is_hidden
    if abs(x[size]) >= 0.5:  # The count of steps.
        return
    if hidden and x[size:].any():  # Only a search or a difference moves these.
        warn(
            "at step 0 a hidden-state model estimates its state from past rows, so differences there are not the "
            "plant's Jacobian: linearise the plant's own system before connecting it, or use model.frequency_response "
            "or model.equilibrium"
        )
    latest = (plant.lags.outputs - 1) * signals
    if x[latest:].any() or not x.any():
        return
    scale = (plant.region.high - plant.region.low)[:signals]
    if not (np.abs(x[:latest]).reshape(-1, signals) > _NEGLIGIBLE * scale).any():
        return
    message = (
        f"the system's state starts with output_lags = {plant.lags.outputs} rows of outputs, oldest first, and then "
        f"{plant.lags.inputs - 1} rows of past inputs, but its latest outputs and all its inputs are 0. For an "
        "equilibrium (y, u), pass [np.tile(y, model.output_lags), np.tile(u, model.input_lags - 1), 0]"
    )
    if hidden and not x[signals:].any():
        raise ValueError(message)
    warn(message)
