"""A file of goals: the outputs' set points, and what is added to the inputs."""

from __future__ import annotations

import argparse
from typing import NamedTuple

import numpy as np

from .._models.base import DynamicalModel
from .._support.checks import Array, integer, warn
from .._support.limits import require_memory
from ._columns import Log
from ._setup import SAME_DT, open_log
from ._time import is_named, named_time


class Goals(NamedTuple):
    """A row per step."""

    inputs: list[str]  # The columns' names for all of the model's signals.
    outputs: list[str]
    steered: list[int]  # The outputs that have a set point.
    setpoints: Array
    added: Array


def read_goals(arguments: argparse.Namespace, model: DynamicalModel) -> Goals:
    log, inputs, outputs = open_log(arguments, model)
    known = [name for name in outputs + inputs if name in log.table.columns or name in log.table.skipped]
    values = log.signals(known)
    if values is None:
        raise ValueError(
            f"{log.path} has no column that the model knows: it has {_listed(list(log.table.columns)[:20])}, and the "
            f"model has {_listed(outputs + inputs)}"
        )
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise ValueError(f"{log.path}: column {known[column]!r} has no finite value in row {row + 1} of its numbers")
    time = named_time(log, known) if arguments.time is None else arguments.time
    if time is None and (unread := [name for name in log.table.skipped if is_named(log, name)]):
        log.column(unread[0])  # Raises, with the reason.
    counter = next((name for name in log.table.columns if name.lower() == "step" and name not in known), None)
    time, dt = (counter, 1.0) if time is None else (time, model.dt or 1.0)
    if unused := [name for name in log.table.columns if name not in (*known, time)]:
        warn(f"{log.path}: the model has no signal like {_listed(unused[:20])}, which is left out")
    rows = np.arange(len(values)) if time is None else _rows_by_time(log, time, len(values), dt)
    if arguments.steps is not None:
        steps = integer("--steps", arguments.steps, 1)
        require_memory(16.0 * steps * len(outputs + inputs), f"{steps} steps of goals", "lower --steps")
        rows = rows[np.minimum(np.arange(steps), len(rows) - 1)]
    columns = dict(zip(known, values[rows].T))
    steered = [i for i, name in enumerate(outputs) if name in columns]
    setpoints, added = (
        np.array([columns.get(name, np.zeros(len(rows))) for name in names]).reshape(len(names), len(rows)).T
        for names in ([outputs[i] for i in steered], inputs)
    )
    print(f"The run has {len(rows)} step{'s' * (len(rows) > 1)}" + (f" of {model.dt:g}." if model.dt else "."))
    ends_on_a_change = len(rows) > len(values) > 1 and (setpoints[-1] != setpoints[-2]).any()
    if ends_on_a_change and arguments.steps is None:
        raise ValueError(
            f"{log.path} ends as its last set point begins: repeat that row with the time at which the run ends"
        )
    return Goals(inputs, outputs, steered, setpoints, added)


def _rows_by_time(log: Log, name: str, rows: int, step: float) -> np.typing.NDArray[np.intp]:
    """The row that holds at each step."""
    times = log.column(name)
    if len(times) != rows or not np.isfinite(times).all() or (np.diff(times) < 0).any():
        raise ValueError(f"{log.path}: the time column {name!r} must have a value in each row, and never fall")
    places = (times - times[0]) / step
    if abs(places[-1] - (rows - 1)) <= SAME_DT * (rows - 1) and (np.abs(np.diff(places) - 1) < 0.5).all():
        return np.arange(rows)
    require_memory(
        100.0 * places[-1], f"{places[-1]:.3g} steps of goals", f"give {name!r} in the unit of the model's dt"
    )
    steps = round(places[-1]) + 1
    print(f"{log.path}: each row holds until the next {name!r}, from {times[0]:g} on, in steps of {step:g}.")
    return np.searchsorted(np.round(places), np.arange(steps), side="right") - 1


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
