"""The closed-loop study on its dense posterior, by gpdm and by other Gaussian-process libraries."""

from __future__ import annotations

from typing import Any

import pytest

from peers import PEERS, Peer

from . import agreement
from .conftest import Measure
from .jobs import PeerRollout
from .workloads import BATCH, closed_loop, closed_loop_study


@pytest.mark.parametrize("samples", [1, BATCH])
@pytest.mark.parametrize("memory", [1, 0, "full"])
def test_gpdm(measure: Measure, quick: bool, memory: int | str, samples: int) -> None:
    work = closed_loop(samples, 20 if samples > 1 else 300, dense=True, memory=memory)
    measure(work, "peers", _series(samples), f"gpdm, memory={memory!r}", peak=not quick or memory == 1)


@pytest.mark.parametrize("samples", [1, BATCH])
@pytest.mark.parametrize("peer", PEERS, ids=lambda peer: peer.module)
def test_peer(measure: Measure, benchmark: Any, quick: bool, peer: Peer, samples: int) -> None:
    if not peer.installed:
        pytest.skip(f"{peer.package} is not installed")
    steps = max(peer.steps[samples > 1] // (10 if quick else 1), 1)
    work = PeerRollout(peer, closed_loop_study(dense=True), min(samples, peer.chunk or samples), steps)
    measure(work, "peers", _series(samples), peer.name, samples=work.samples, steps=steps)
    if samples == 1:
        found = agreement.check(peer)
        benchmark.extra_info["finding"] = str(found)
        assert found.holds, found.finding


def _series(samples: int) -> str:
    return "one trajectory" if samples == 1 else f"batch of {samples}"
