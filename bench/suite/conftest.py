"""The `--quick` option, and the fixture through which every case is measured."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import pytest

from . import footprint
from .jobs import Job, Simulation

Measure = Callable[..., Any]


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--quick", action="store_true", help="smaller cases and fewer rounds")


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    if config.getoption("--quick"):
        items[:] = [item for item in items if not item.get_closest_marker("large")]


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "large: left out by --quick")


@pytest.fixture
def quick(request: pytest.FixtureRequest) -> bool:
    return request.config.getoption("--quick")


@pytest.fixture
def measure(benchmark: Any, quick: bool) -> Measure:
    """Times a job, files it under a group, a series and a label, and returns what the job's call returns.

    A first call, which compiles and warms up, sets the number of rounds. `peak` adds the peak memory, which takes a
    process of its own: by default, only in the full run. `facts` go in the record; `x` is the swept quantity.
    """

    def run(job: Job, group: str, series: str, label: object, *, peak: bool = not quick, **facts: float) -> Any:
        benchmark.group = group
        benchmark.extra_info.update(series=series, label=str(label), units=job.units, **facts)
        call = job.prepare()
        start = time.perf_counter()
        call()
        seconds = time.perf_counter() - start
        budget, least = (0.05, 1) if quick else (0.4, 2 if seconds > 0.5 else 4)
        result = benchmark.pedantic(call, rounds=min(max(int(budget / seconds), least), 2000))
        if peak:
            benchmark.extra_info.update(footprint.measure(job))
        if isinstance(job, Simulation):
            assert (result.diverged_at < 0).all(), "a diverged sample stops early, so its time means nothing"
            benchmark.extra_info.update(job.describe())
        return result

    return run
