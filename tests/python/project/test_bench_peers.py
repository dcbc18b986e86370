"""The benchmarks' NumPy peers follow the same paths as gpdm, so that their times are for the same work."""

from __future__ import annotations

import importlib
from pathlib import Path
from types import ModuleType

import pytest

BENCH = Path(__file__).resolve().parents[3] / "bench"


@pytest.fixture
def agreement(monkeypatch: pytest.MonkeyPatch) -> ModuleType:
    monkeypatch.syspath_prepend(BENCH)
    return importlib.import_module("suite.agreement")


@pytest.mark.parametrize("peer", ["numpy_refactoring", "numpy_incremental"])
def test_peer_follows_a_window_of_one_and_no_other(agreement: ModuleType, peer: str) -> None:
    rollout = importlib.import_module(f"peers.{peer}").prepare(agreement.closed_loop_study())
    assert agreement.path_gap(rollout, 1) < agreement.PATH_TOLERANCE
    for other in (0, 2):
        assert agreement.path_gap(rollout, other) > agreement.PATH_TOLERANCE
