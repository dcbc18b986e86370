"""Scales the signals for another package, and chooses among its settings from the training rows alone."""

import sys
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from .signals import Array, Experiment, FreeRun, end_to_end, free_run_error


def hold_out(train: Sequence[Experiment], warmup: int) -> tuple[list[Experiment], Experiment]:
    """Sets aside the last experiment, or the last third of the only one with a warm-up before it."""
    if len(train) > 1:
        return list(train[:-1]), train[-1]
    row = 2 * len(train[0].y) // 3
    return [train[0].rows(None, row)], train[0].rows(row - warmup, None)


def best_run(package: ModuleType, train: Sequence[Experiment], warmup: int) -> tuple[FreeRun, str]:
    """The setting that runs best on held-out rows, fitted again on all rows unless that does worse on them."""
    kept, held = hold_out(train, warmup)
    tried: list[tuple[float, FreeRun, object]] = []
    failures: list[Exception] = []

    def attempt(rows: Sequence[Experiment], setting: object) -> None:
        try:
            run = package.fit(rows, setting)
            tried.append((free_run_error(run, held, warmup), run, setting))
        except Exception as error:  # One setting's failure does not rule out the others.
            failures.append(error)

    for setting in package.settings(train, warmup):
        attempt(kept, setting)
    if not tried:
        raise failures[0]
    attempt(train, min(tried, key=lambda entry: entry[0])[2])
    if failures:
        print(f"{package.__name__}: {len(failures)} fits failed, the first with {failures[0]!r}", file=sys.stderr)
    _, run, setting = min(tried, key=lambda entry: entry[0])
    return run, str(setting)


def identify(package: ModuleType, train: Sequence[Experiment], warmup: int) -> tuple[FreeRun, str]:
    """A model in the log's own units, fitted on standardised signals, and its description."""
    (y_mean, y_scale), (u_mean, u_scale) = ((np.mean(x, axis=0), np.std(x, axis=0)) for x in end_to_end(train))

    def scaled(y: Array, u: Array) -> Experiment:
        return Experiment((y - y_mean) / y_scale, (u - u_mean) / u_scale)

    run, description = best_run(package, [scaled(*part) for part in train], warmup)
    return lambda past, u: y_mean + y_scale * run(*scaled(past, u)), description
