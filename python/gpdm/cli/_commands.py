"""The commands that work on logs and model files."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._logs.timebase import held_on_grid
from .._models.base import DynamicalModel, check_model
from .._models.lagged import OutputErrorModel, StateSpaceModel
from .._models.loading import load
from .._simulation.rollout import require_run
from .._simulation.validation import Validation, bands, joined
from .._support.checks import Array, integer, warn
from .._support.time_units import TIME_UNITS, TimeUnit, factor
from ..interop._fmu import export_fmu
from ..plots import plot_run
from . import _output
from ._columns import Log
from ._setup import SAME_DT, check_dt, clock_of, columns_for, open_log, sampling, start_from, step_in_words
from ._time import Clock


def read_logs(arguments: argparse.Namespace) -> tuple[list[Array], list[Array] | None, dict[str, Any], TimeUnit | None]:
    """The outputs and inputs of each experiment, the options that name them, and the unit of `dt`."""
    logs = [Log(path, arguments) for path in arguments.logs]
    inputs, outputs = columns_for(logs[0], logs[0].names(arguments.inputs), logs[0].names(arguments.outputs))
    for name in inputs + outputs:
        if (inputs + outputs).count(name) > 1:
            raise ValueError(f"column {name!r} is named twice in --inputs and --outputs")
    measured, driven, clocks = list[Array](), list[Array](), list[Clock]()
    for log in logs:
        own = columns_for(log, inputs, outputs)
        y, u = log.signals(own[1]), log.signals(own[0])
        assert y is not None
        if u is not None and len(u) not in (len(y), len(y) - 1):
            raise ValueError(f"{log.path}: the outputs have {len(y)} rows, but the inputs have {len(u)}")
        clock = clock_of(log, arguments, own[0] + own[1], y, u)
        pieces = clock.pieces if clock else [slice(None)]
        measured += [y[piece] for piece in pieces]
        driven += [] if u is None else [u[piece] for piece in pieces]
        clocks += [clock] if clock else []
        if clock:
            print(clock.sentence + (f" It is cut into {len(pieces)} experiments." if len(pieces) > 1 else ""))
    dt, unit = _sample_time(clocks, arguments.dt)
    return measured, driven or None, {"dt": dt, "input_names": inputs or None, "output_names": outputs}, unit


def _sample_time(clocks: list[Clock], given: float | None) -> tuple[float | None, TimeUnit | None]:
    """A given one relabels the logs' step. Its unit is the one, if any, in which it is as long as that step."""
    unit = next((clock.unit for clock in clocks if clock.unit), None)
    steps = [clock.dt * factor(clock.unit, unit) for clock in clocks if clock.dt]
    if not steps:
        return given, None
    step = float(np.median(steps))
    if given is not None:
        fitting = (each for each in TIME_UNITS if abs(step * factor(unit, each) - given) <= 5 * SAME_DT * given)
        return given, next(fitting, None) if unit else None
    if max(steps) > (1 + 5 * SAME_DT) * min(steps):
        span = f"from {min(steps):g} to {max(steps):g}" + (f" {unit.name}" if unit else "")
        raise ValueError(f"the logs have different sample times, {span}: resample them")
    return step, unit


def save(model: DynamicalModel, unit: TimeUnit | None, target: Path, *, summarise: bool = False) -> None:
    model = model._of(check_model(model).timed_in(unit))
    accounts = model.selection, model.summary(rng=0) if summarise else None
    model.save(target)
    for account in filter(None, accounts):
        print(account)
    step = f"dt = {step_in_words(model)}" if model.dt else "no dt: --dt or --time gives one"
    print(f"Wrote {target}, with {step}.")


def fit(arguments: argparse.Namespace) -> None:
    _output.check_targets(arguments.logs, arguments.target)
    _output.check_replaceable(arguments.target, b"\x89GPDM", "a model")
    lags = {"output_lags": arguments.output_lags, "input_lags": arguments.input_lags}
    if arguments.state_space and any(value is not None for value in lags.values()):
        raise ValueError("--state-space has no lags: leave out --output-lags and --input-lags")
    measured, driven, labels, unit = read_logs(arguments)
    options = {**labels, "max_rank": arguments.max_rank, "threads": arguments.threads}
    kind: Any = StateSpaceModel if arguments.state_space else OutputErrorModel
    model = kind.fit(measured, driven, **options, **({} if arguments.state_space else lags))
    save(model, unit, arguments.target)


def _band_table(
    model: DynamicalModel, first_row: int, names: Sequence[str], parts: dict[str, Array], clock: Array | None = None
) -> str:
    rows = first_row + np.arange(len(parts["median"]))
    heading, time = ("time", clock[rows]) if clock is not None and len(clock) > rows[-1] else _time_column(model, rows)
    return _output.table(
        [heading, *(f"{name} {part}" for name in names for part in parts)],
        [time, *(values[:, i] for i in range(len(names)) for values in parts.values())],
    )


def _time_column(model: DynamicalModel, rows: Any) -> tuple[str, Array]:
    if model.dt is None:
        return "step", rows
    return "time", np.round(rows * model.dt, 12 - int(np.floor(np.log10(model.dt))))


def validate(arguments: argparse.Namespace) -> None:
    _output.check_targets([arguments.model, arguments.log], arguments.target, arguments.plot)
    _output.check_picture(arguments.plot)
    model = load(arguments.model)
    log, inputs, outputs = open_log(arguments, model)
    y, u = log.signals(outputs), log.signals(inputs)
    assert y is not None
    clock = clock_of(log, arguments, inputs + outputs, y, u)
    check_dt(clock, model)

    def run(rows: slice) -> Validation:
        return model.validate(y[rows], None if u is None else u[rows], warmup=arguments.warmup, **sampling(arguments))

    pieces = clock.pieces if clock else [slice(0, None)]
    if len(pieces) > 1:
        pieces = [
            p
            for p in pieces
            if p.stop - p.start > (arguments.warmup or check_model(model).usual_warmup(p.stop - p.start))
        ]
        if not pieces:
            raise ValueError(f"{log.path} has no stretch without missing rows that is longer than the model's warm-up")
    result = joined([(piece.start, run(piece)) for piece in pieces])
    parts = {"measured": result.measured, "median": result.median, "lower": result.lower, "upper": result.upper}
    times = clock.times if clock and clock.dt else None
    text = None if arguments.target is None else _band_table(model, result.warmup, result.output_names, parts, times)
    _output.write(
        arguments.target,
        text,
        arguments.plot,
        lambda figure: result.plot(ax=figure.subplots(len(outputs), sharex=True)),
    )
    print(result)


def simulate(arguments: argparse.Namespace) -> None:
    _output.check_targets([arguments.model, arguments.log], arguments.target, arguments.plot)
    _output.check_picture(arguments.plot)
    model = load(arguments.model)
    state, u = arguments.initial, None
    steps = None if arguments.steps is None else integer("--steps", arguments.steps, 1)
    if arguments.log is not None:
        log, inputs, outputs = open_log(arguments, model)
        u = log.signals(inputs)
        clock = clock_of(log, arguments, inputs + outputs, log.signals(outputs) if log.has(outputs) else None, u)
        check_dt(clock, model)
        if clock and u is not None and len(clock.pieces) > 1 and len(u) == len(clock.times):
            warn(f"{log.path}: where rows are missing, the inputs before them are held")
            u = u[held_on_grid(clock.times, clock.dt or 1.0, clock.pieces)]
        if state is None and check_model(model).shows_state and (arguments.outputs or log.has(outputs)):
            state = [log.column(name)[0] for name in outputs]
            if not np.isfinite(state).all():
                raise ValueError(f"{log.path} has a gap in its first row of {', '.join(outputs)}: give --initial")
        if u is not None and steps is not None and steps > len(u):
            raise ValueError(f"--steps is {steps}, but {log.path} has only {len(u)} rows of inputs")
    if u is None and steps is None:
        raise ValueError("give a LOG with the model's inputs, or --steps")
    start = start_from(model, state, 0.0 if u is None else u[0])
    if u is not None and model.same_row:
        u = np.vstack([u[1:], u[-1:]])
    plant, samples = check_model(model), integer("--samples", arguments.samples, 1)
    signals, length = plant.native.outputs, steps or (0 if u is None else len(u))
    require_run(plant, samples, length, signals, copied=True)
    _output.require_table(*((samples * length, 2 + signals) if arguments.all_samples else (length, 1 + 3 * signals)))
    run = model.simulate(inputs=None if u is None else u[:steps], steps=steps, **start, **sampling(arguments))

    rows = run.outputs.shape[1]
    if arguments.all_samples:
        heading, time = _time_column(model, np.tile(np.arange(rows), samples))
        columns: list[Any] = [np.repeat(np.arange(samples), rows), time, *run.outputs.reshape(-1, signals).T]
        text = _output.table(["sample", heading, *run.output_names], columns)
    else:
        lower, median, upper = bands(run.outputs)
        text = _band_table(model, 0, run.output_names, {"median": median, "lower": lower, "upper": upper})
    _output.write(
        arguments.target, text, arguments.plot, lambda figure: plot_run(run, ax=figure.subplots(signals, sharex=True))
    )


def export(arguments: argparse.Namespace) -> None:
    _output.check_targets([arguments.model], arguments.target)
    _output.check_replaceable(arguments.target, b"PK", "an FMU")
    if arguments.past_inputs is not None and arguments.initial is None:
        raise ValueError("--past-inputs needs --initial")
    model = load(arguments.model)
    start = start_from(model, arguments.initial, arguments.past_inputs or 0.0)
    export_fmu(
        model,
        arguments.target,
        memory=arguments.memory,
        rng=integer("--seed", arguments.seed, 0),
        platforms=arguments.platforms,
        **start,
    )
    print(f"Wrote {arguments.target}, with a sample time of {step_in_words(model)}.")
