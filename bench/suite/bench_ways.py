"""Like for like: each way of sampling, by gpdm and by peers with the same model and algorithm."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytest

from .conftest import Measure
from .jobs import Call
from .likeness import STEPS
from .ways import FUNCTIONS, HIDDEN, PAPER, WAYS, Way

_PACKAGES = {"numba": "numba", "JAX": "jax"}
_PAPER_SIZE = 2, 20  # It refactors for each sample and step, so more of either would cost the same each.


@pytest.mark.parametrize("batch", [False, True], ids=["one", "batch"])
@pytest.mark.parametrize(
    ("way", "tool"), [pytest.param(way, tool, id=f"{way.name}-{tool}") for way in WAYS for tool in ("gpdm", *way.peers)]
)
def test_way(measure: Measure, benchmark: Any, quick: bool, way: Way, tool: str, batch: bool) -> None:
    pytest.importorskip(_PACKAGES.get(tool, "numpy"))
    most, steps = _PAPER_SIZE if tool == PAPER else (way.batch, way.steps)
    samples, steps = most if batch else 1, steps // (10 if quick else 1)
    call = Call(way.call(tool, samples, steps), samples * steps)
    record = measure(call, "ways", way.name, tool, peak=False, samples=samples, steps=steps)
    assert np.isfinite(record).all(), "a diverged sample's time means nothing"
    if tool != "gpdm" and not batch:
        agreement = way.check(way.prepare(tool), way.simulation(1, STEPS))
        benchmark.extra_info["finding"] = str(agreement)
        assert agreement.holds, agreement.finding


@pytest.mark.parametrize(
    ("way", "draw"),
    [(HIDDEN, draw) for draw in ("plant", "innovations")]
    + [(FUNCTIONS, draw) for draw in ("amplitudes", "basis_noise", "process_noise", "sensor_noise")],
    ids=lambda value: getattr(value, "name", value),
)
def test_check_refuses_a_peer_that_leaves_out_a_draw(way: Way, draw: str) -> None:
    def prepare(plant: Any) -> Any:
        rollout = way.prepare("NumPy")(plant)
        return lambda draws: rollout(draws._replace(**{draw: 0 * getattr(draws, draw)}))

    assert not way.check(prepare, way.simulation(1, STEPS)).holds
