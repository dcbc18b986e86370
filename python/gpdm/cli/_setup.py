"""What several commands make of their flags: a log's columns and clock, the sampling, and the start."""

from __future__ import annotations

import argparse
from typing import Any

from .._models.base import DynamicalModel, check_model
from .._support.checks import Array, integer, vector, warn
from ._columns import Log
from ._time import Clock, find_clock

SAME_DT = 0.02


def clock_of(
    log: Log, arguments: argparse.Namespace, names: list[str], y: Array | None, u: Array | None
) -> Clock | None:
    return find_clock(
        log, arguments.time, names, y, None if y is not None and u is not None and len(u) != len(y) else u
    )


def open_log(arguments: argparse.Namespace, model: DynamicalModel) -> tuple[Log, list[str], list[str]]:
    """The log, with the names of its input and output columns."""
    log = Log(arguments.log, arguments)
    own = check_model(model).labels()
    inputs, outputs = log.names(arguments.inputs) or own[0], log.names(arguments.outputs) or own[1]
    for flag, names, wanted in (("--inputs", inputs, own[0]), ("--outputs", outputs, own[1])):
        if len(names) != len(wanted):
            raise ValueError(f"{flag} names {len(names)} columns, but the model has {len(wanted)}")
    return log, inputs, outputs


def check_dt(clock: Clock | None, model: DynamicalModel) -> None:
    if clock and clock.dt and model.dt and abs(clock.dt - model.dt) > SAME_DT * model.dt:
        warn(f"{clock.sentence} But the model's dt is {model.dt:g}")


def sampling(arguments: argparse.Namespace) -> dict[str, Any]:
    seed = integer("--seed", arguments.seed, 0)
    return {"samples": arguments.samples, "memory": arguments.memory, "rng": seed, "threads": arguments.threads}


def start_from(model: DynamicalModel, state: Any, held_inputs: Any) -> dict[str, Any]:
    """The arguments for a start at rest in `state` or, without one, at the start of the training log."""
    plant = check_model(model)
    if state is None:
        return plant.start_of(plant.training_start())
    held = vector("the inputs before the start", held_inputs, plant.inputs, broadcast=True)
    return plant.start_of(plant.at_rest(vector("--initial", state, plant.states), held))
