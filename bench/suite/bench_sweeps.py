"""How gpdm's cost per step changes with one quantity at a time."""

from __future__ import annotations

import os
from typing import Any

import pytest

import gpdm

from .conftest import Measure
from .workloads import BATCH, DEFAULT_MEMORY, LAGS, closed_loop, fitted_log, ring

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _large(*values: int) -> list[Any]:
    return [pytest.param(value, marks=pytest.mark.large) for value in values]


@pytest.mark.parametrize("samples", [1, 16])
@pytest.mark.parametrize("memory", [DEFAULT_MEMORY, 0], ids=["default", "none"])
def test_fitted_log(measure: Measure, quick: bool, memory: int | gpdm.Informative, samples: int) -> None:
    rows, steps = (200, 400) if quick else (1000, 1000)
    label = f"{rows} rows, {LAGS} + {LAGS} lags"
    series = "default memory" if memory else "memory=0"
    measure(fitted_log(rows, samples, steps, memory=memory), "fitted log", series, label)


@pytest.mark.parametrize("window", [0, 1, 3, 10, 30, 60, 125, 250, *_large(500, 1000)])
def test_window(measure: Measure, window: int) -> None:
    # Long windows all spend a third of the run filling, so that their costs compare.
    measure(closed_loop(1, 3 * window if window >= 60 else 1000, memory=window), "memory", "window", window, x=window)


@pytest.mark.parametrize("memory", [gpdm.Informative(8), DEFAULT_MEMORY, "full"], ids=str)
def test_selective_memory(measure: Measure, memory: str | gpdm.Informative) -> None:
    label = memory if isinstance(memory, str) else f"Informative({memory.capacity})"
    measure(closed_loop(1, 1000, memory=memory), "memory", "selective", label)


@pytest.mark.parametrize(("smooth", "samples"), [(False, 1), (False, 32), (True, 1)])
@pytest.mark.parametrize("rows", [100, 300, 1000, *_large(2000, 5000, 10_000)])
def test_training_size(measure: Measure, rows: int, smooth: bool, samples: int) -> None:
    steps = 1000 if smooth else min(max(300_000_000 // (samples * rows**2), 3), 1000)
    series = f"{'compressed' if smooth else 'dense Matérn'}, {'one trajectory' if samples == 1 else 'batch'}"
    measure(ring(rows, 1, samples, steps, smooth=smooth), "training size", series, rows, x=rows)


@pytest.mark.parametrize("states", [1, 2, 4, 8, *_large(16, 32)])
def test_dimension(measure: Measure, states: int) -> None:
    measure(ring(300, states, 32, 20), "dimension", "dense Matérn, 300 rows", states, x=states)


@pytest.mark.parametrize("steps", [10, 100, 1000, 10_000, *_large(100_000)])
@pytest.mark.parametrize("memory", [1, "full"])
def test_horizon(measure: Measure, memory: int | str, steps: int) -> None:
    measure(closed_loop(1, steps, memory=memory), "horizon", f"memory={memory!r}", steps, x=steps)


@pytest.mark.parametrize("samples", [1, 4, 16, 256, *_large(4096)])
def test_samples(measure: Measure, samples: int) -> None:
    measure(closed_loop(samples, 300), "samples", "memory=1", samples, x=samples)


@pytest.mark.parametrize("threads", sorted({2**power for power in range(_CORES.bit_length())} | {_CORES}))
def test_threads(measure: Measure, threads: int) -> None:
    measure(closed_loop(max(2 * BATCH, 64 * _CORES), 300, threads=threads), "threads", "memory=1", threads, x=threads)
