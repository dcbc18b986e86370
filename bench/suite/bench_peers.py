"""The closed-loop study with a window of one, by gpdm and by each peer."""

from __future__ import annotations

from typing import Any

import pytest

from peers import PEERS, Peer

from . import agreement
from .conftest import Measure
from .jobs import PeerRollout
from .workloads import BATCH, closed_loop, closed_loop_study

_VARIANTS = {
    "gpdm": {},
    "gpdm, compress=False": {"dense": True},
    "gpdm, memory=0": {"memory": 0},
    'gpdm, memory="full"': {"memory": "full"},
}


@pytest.mark.parametrize("samples", [1, BATCH])
@pytest.mark.parametrize("name", _VARIANTS)
def test_gpdm(measure: Measure, quick: bool, name: str, samples: int) -> None:
    steps = 20 if "dense" in _VARIANTS[name] and samples > 1 else 300
    work = closed_loop(samples, steps, **_VARIANTS[name])
    measure(work, "peers", _series(samples), name, peak=not quick or name == "gpdm")


@pytest.mark.parametrize("samples", [1, BATCH])
@pytest.mark.parametrize("peer", PEERS, ids=lambda peer: peer.module)
def test_peer(measure: Measure, benchmark: Any, quick: bool, peer: Peer, samples: int) -> None:
    if not peer.installed:
        pytest.skip(f"{peer.package} is not installed")
    steps = max(peer.steps[samples > 1] // (10 if quick else 1), 1)
    work = PeerRollout(peer, closed_loop_study(), min(samples, peer.chunk or samples), steps)
    measure(work, "peers", _series(samples), peer.name, samples=work.samples, steps=steps)
    if samples == 1:
        holds, benchmark.extra_info["finding"] = agreement.check(peer)
        assert holds, benchmark.extra_info["finding"]


def _series(samples: int) -> str:
    return "one trajectory" if samples == 1 else f"batch of {samples}"
