"""What several commands make of their flags: a log's columns and clock, the sampling, and the initial state."""

from __future__ import annotations

import argparse
from typing import Any

from .._models.base import DynamicalModel, check_model
from .._support.checks import Array, integer, vector, warn
from .._support.time_units import factor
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
    return log, *columns_for(log, inputs, outputs)


def columns_for(log: Log, inputs: list[str], outputs: list[str]) -> tuple[list[str], list[str]]:
    """The names as the log spells them. A signal "T" takes neither another signal's column nor the time "t"."""
    taken = {*inputs, *outputs, "t"}
    spelt = [log.spelling(name, taken) for name in inputs + outputs]
    if len(set(spelt)) < len({*inputs, *outputs}):
        twice = next(name for name in spelt if spelt.count(name) > 1)
        raise ValueError(
            f"{log.path}: column {twice!r} may be one of several signals: write it in the same letter case"
        )
    return spelt[: len(inputs)], spelt[len(inputs) :]


def step_in_words(model: DynamicalModel) -> str:
    """The model's `dt`, with its unit if it has one."""
    plant = check_model(model)
    return f"{plant.time_step:g}" + (f" {plant.time_unit.name}" if plant.time_unit else "")


def check_dt(clock: Clock | None, model: DynamicalModel) -> None:
    if clock and clock.dt and model.dt:
        dt = clock.dt * factor(clock.unit, check_model(model).time_unit)
        if abs(dt - model.dt) > SAME_DT * model.dt:
            warn(f"{clock.sentence} But the model's dt is {step_in_words(model)}")


def sampling(arguments: argparse.Namespace) -> dict[str, Any]:
    seed = integer("--seed", arguments.seed, 0)
    return {"samples": arguments.samples, "memory": arguments.memory, "rng": seed, "threads": arguments.threads}


def start_from(model: DynamicalModel, state: Any, held_inputs: Any) -> dict[str, Any]:
    """The arguments for an equilibrium at `state` or, without one, for the training log's initial state."""
    plant = check_model(model)
    if state is None:
        return plant.start_of(plant.training_start())
    held = vector("the past inputs", held_inputs, plant.inputs, broadcast=True)
    return plant.start_of(plant.at_rest(vector("--initial", state, plant.states), held))
