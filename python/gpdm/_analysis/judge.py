"""Which samples of a run meet each requirement, and which leave the logs' region."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._dynamics.plant import Plant
from .._simulation.rollout import Run
from .._support.checks import Array
from .corridors import Corridor

Flags: TypeAlias = NDArray[np.bool_]
Function: TypeAlias = Callable[[Run], ArrayLike]


def clean_outputs(plant: Plant, run: Run) -> Array:
    """The outputs before the sensor's white noise, of a run that has its states."""
    if plant.observe is not None:
        return run.outputs
    return plant.sensed(run.states)


def starts(plant: Plant, run: Run) -> Array:
    """Each sample's outputs at row 0, as given. A hidden-state model draws its first state around them."""
    if plant.native.is_hidden or plant.observe is not None:
        return run.outputs[:, 0]
    return plant.sensed(run.states[:, 0])


def holds(corridor: Corridor, outputs: Array, inputs: Array, start: Array, threads: int) -> Flags:
    """For each sample. `start` is its outputs at row 0, as far as they were given."""
    weights = np.zeros((len(corridor.spans), outputs.shape[2] + inputs.shape[2]))
    weights[:, corridor.signal + corridor.is_travel * outputs.shape[2]] = 1
    least, greatest, travel = np.moveaxis(_core.extremes(outputs, inputs, weights, corridor.spans, threads), 2, 0)
    if corridor.is_travel:
        least = greatest = travel
    met = np.asarray(((least >= corridor.low) & (greatest <= corridor.high)).all(axis=1))
    if corridor.first_change is not None:
        low, high = corridor.first_change.limits(start[:, corridor.signal])
        met &= (least[:, 0] >= low) & (greatest[:, 0] <= high)
    return met


def strays(plant: Plant, run: Run, threads: int) -> Flags:
    """Shape (samples, directions of the region). The last row drives nothing, so only its states count."""
    directions, low, high = plant.region
    steps = run.inputs.shape[1]
    ends = np.where(directions[:, plant.states :].any(axis=1), steps, steps + 1)
    result, seen = np.zeros((len(run.inputs), len(ends)), bool), ends > 0
    found = _core.extremes(run.states, run.inputs, directions[seen], [(0, end) for end in ends[seen]], threads)
    result[:, seen] = ~((found[..., 0] >= low[seen]) & (found[..., 1] <= high[seen]))
    return result


def meets(plant: Plant, clauses: Sequence[Corridor | Function], run: Run, threads: int) -> Flags:
    """Shape (samples, clauses). A sample that diverged fails them all."""
    alive, met = run.diverged_at < 0, np.empty((len(run.outputs), len(clauses)), bool)
    with np.errstate(over="ignore", invalid="ignore"):
        outputs, start = clean_outputs(plant, run), starts(plant, run)
    for k, clause in enumerate(clauses):
        if isinstance(clause, Corridor):
            met[:, k] = holds(clause, outputs, run.inputs, start, threads)
    for k, clause in enumerate(clauses):  # Afterwards, since a function may write to the run.
        if not isinstance(clause, Corridor):
            met[:, k] = _ask(clause, run if plant.has_states else replace(run, _states=None), alive)
    return met & alive[:, None]


def _ask(function: Function, run: Run, alive: Flags) -> Flags:
    try:
        with np.errstate(**({} if alive.all() else {"over": "ignore", "invalid": "ignore"})):  # type: ignore[arg-type]
            passed = np.asarray(function(run))
    except Exception as error:
        raise ValueError(f"requirement raised {type(error).__name__}: {error}") from error
    if passed.shape != alive.shape or passed.dtype != bool:
        raise ValueError(
            f"requirement must return one bool per sample, shape {alive.shape}, got {passed.dtype} of shape "
            f"{passed.shape}"
        )
    return passed
