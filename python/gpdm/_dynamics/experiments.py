"""Logs of a plant, and the transitions in them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import Array, real_array, table, warn
from .._support.limits import require_memory


class Experiment(NamedTuple):
    """One log, in which NaN marks a gap. `inputs[t]` drives row t to row t + 1, so it has one row fewer."""

    outputs: Array
    inputs: Array


class Lags(NamedTuple):
    outputs: int = 1
    inputs: int = 1

    @property
    def longest(self) -> int:
        return max(self)


def several(name: str, logs: Any) -> list[Any] | None:
    """The separate experiments, or None if `logs` is one log."""
    if isinstance(logs, list | tuple):
        if not logs or np.isscalar(logs[0]):
            return None
        shapes = {real_array(name, item).shape for item in logs}
        return list(logs) if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes) else None
    return list(logs) if getattr(logs, "ndim", 0) == 3 else None


def one_experiment(
    name: str,
    outputs: Any,
    inputs: Any,
    signals: tuple[int | None, int | None],
    *,
    gaps: bool,
    label: str = "",
    same_row: bool = False,
) -> Experiment:
    """A checked log. `signals` gives the numbers of outputs and inputs, where they are known.

    With `same_row` the inputs move one row earlier. If the last row has none, the one before it is held.
    """
    y = table(name + label, outputs, signals[0], gaps=gaps)
    if len(y) == 0 or y.shape[1] == 0:
        raise ValueError(f"{name}{label} is empty, with shape {y.shape}")
    if inputs is None:
        if signals[1]:
            raise ValueError(f"inputs is required: the model has {signals[1]}")
        return Experiment(y, np.empty((len(y) - 1, 0)))
    u = table("inputs" + label, inputs, signals[1], gaps=True)
    if len(u) not in (len(y), len(y) - 1):
        raise ValueError(f"inputs{label} must have {len(y)} or {len(y) - 1} rows to match {name}{label}, got {len(u)}")
    u = np.vstack([u[1:], u[-1:]]) if same_row else u
    return Experiment(y, table("inputs" + label, u[: len(y) - 1], gaps=gaps))


def read_experiments(
    name: str,
    outputs: Any,
    inputs: Any,
    signals: tuple[int | None, int | None] = (None, None),
    *,
    same_row: bool = False,
) -> list[Experiment]:
    """One log or a list of them, checked."""
    logs = several(name, outputs)
    if logs is None:
        shape = real_array(name, outputs).shape
        if len(shape) == 2 and 0 < shape[0] < shape[1] and shape[1] != signals[0]:
            raise ValueError(
                f"{name} has more signals ({shape[1]}) than rows ({shape[0]}). Rows are time, so transpose it; or, for "
                "several experiments of equal length, pass a list of 2-D arrays, each of shape (rows, signals)"
            )
        return [one_experiment(name, outputs, inputs, signals, gaps=True, same_row=same_row)]
    if not logs:
        raise ValueError(f"{name} is empty: it holds no experiment")
    if inputs is not None and not (isinstance(inputs, list | tuple | np.ndarray) and len(inputs) == len(logs)):
        raise ValueError(f"inputs must be a list of {len(logs)} logs, one for each experiment in {name}")
    experiments = []
    for i, log in enumerate(logs):
        each = one_experiment(
            name, log, None if inputs is None else inputs[i], signals, gaps=True, label=f"[{i}]", same_row=same_row
        )
        signals = (each.outputs.shape[1], each.inputs.shape[1])
        experiments.append(each)
    return experiments


def require_more_rows_than_signals(experiments: Sequence[Experiment]) -> None:
    """With fewer, the signals are bound to be linearly dependent, so no data could tell their effects apart."""
    steps, (outputs, inputs) = sum(len(u) for _, u in experiments), (each.shape[1] for each in experiments[0])
    if 2 < outputs + inputs > steps:
        raise ValueError(
            f"outputs is too short: its columns and those of inputs, {outputs + inputs} in all, need at least as many "
            f"steps, got {steps}. Keep only the columns that matter, or log for longer"
        )


def regressors(experiment: Experiment, lags: Lags) -> tuple[Array, Array]:
    """Row i holds the regressor at time `lags.longest - 1 + i`, and the outputs that followed it."""
    y, u = experiment
    times, width = np.arange(lags.longest - 1, len(y) - 1), lags.outputs * y.shape[1] + lags.inputs * u.shape[1]
    if not times.size:
        return np.empty((0, width)), y[:0]
    require_memory(
        24.0 * len(times) * width, f"a regressor matrix of {len(times)} by {width}", "use fewer lags or signals"
    )
    columns = [y[times - lag] for lag in reversed(range(lags.outputs))]
    columns += [u[times - lag] for lag in reversed(range(lags.inputs))]
    return np.hstack(columns), y[times + 1]


def transitions(
    name: str, experiments: Sequence[Experiment], lags: Lags, *, quiet: bool = False
) -> tuple[Array, Array]:
    """The regressors and next outputs of all experiments. Those that hold NaN are dropped, with a warning."""
    if lags.longest > 1 and lags.longest >= (most := max(len(each.outputs) for each in experiments)):
        raise ValueError(
            f"{name} holds no transition: {lags.longest} lags need {lags.longest + 1} consecutive rows, and it has "
            f"at most {most}. Use fewer lags, or a longer log"
        )
    X, Y = (np.vstack(part) for part in zip(*(regressors(each, lags) for each in experiments)))
    whole = is_whole(X, Y)
    if not whole.any():
        for argument, logs in zip((name, "inputs"), zip(*experiments)):
            rows = np.vstack(logs)
            if len(rows) and (blank := np.isnan(rows).all(axis=0)).any():
                raise ValueError(f"{argument} holds no transition: its column {blank.argmax()} is all NaN")
        raise ValueError(f"{name} holds no transition: it needs {lags.longest + 1} consecutive rows without NaN")
    if not (quiet or whole.all()):
        warn(f"dropped {np.sum(~whole)} of {len(whole)} transitions, because they hold NaN")
    return X[whole], Y[whole]


def experiments_of(X: Array, Y: Array, lags: Lags) -> list[Experiment]:
    """The logs that these transitions came from. One ends wherever a regressor does not follow from the row before."""
    outputs = Y.shape[1]
    past_y, past_u = np.split(X, [lags.outputs * outputs], axis=1)
    inputs = past_u.shape[1] // lags.inputs
    expected = np.c_[past_y[:-1, outputs:], Y[:-1], past_u[:-1, inputs:]]
    follows = np.abs(expected - X[1:, : expected.shape[1]]) <= 1e-12 * np.abs(expected).max(axis=0, initial=0)
    experiments = []
    for rows in np.split(np.arange(len(X)), np.flatnonzero(~follows.all(axis=1)) + 1):
        y = np.vstack([past_y[rows[0]].reshape(lags.outputs, outputs), Y[rows]])
        u = np.vstack([past_u[rows[0]].reshape(lags.inputs, inputs), past_u[rows[1:], past_u.shape[1] - inputs :]])
        # The signal with fewer lags starts later. No regressor reads the rows that are put before it.
        y, u = (np.pad(z, ((lags.longest - lag, 0), (0, 0)), "edge") for z, lag in zip((y, u), lags))
        experiments.append(Experiment(y, u))
    return experiments


def is_whole(X: Array, Y: Array) -> np.typing.NDArray[np.bool_]:
    return np.asarray(~(np.isnan(X).any(axis=1) | np.isnan(Y).any(axis=1)))


def bridged(signals: Array) -> Array:
    """With gaps interpolated, for work that cannot take any. They are never scored."""
    filled, rows = signals.copy(), np.arange(len(signals))
    for column in filled.T:
        gaps = np.isnan(column)
        if gaps.any():
            column[gaps] = 0.0 if gaps.all() else np.interp(rows[gaps], rows[~gaps], column[~gaps])
    return filled


def part(experiment: Experiment, begin: int, end: int) -> Experiment:
    """The steps from `begin` to `end`, with the outputs on both sides of them."""
    return Experiment(experiment.outputs[begin : end + 1], experiment.inputs[begin:end])
