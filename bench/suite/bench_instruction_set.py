"""The build that `GPDM_ISA` chose at import. The command runs this module once for each."""

from __future__ import annotations

import pytest

import gpdm

from .conftest import Measure
from .workloads import BATCH, closed_loop

_CASES = {
    "one trajectory": {"samples": 1, "steps": 300},
    "batch": {"samples": BATCH, "steps": 300},
    "dense batch": {"samples": 64, "steps": 20, "dense": True},
    "window of 100": {"samples": 1, "steps": 300, "memory": 100},
}


@pytest.mark.parametrize("case", _CASES)
def test_instruction_set(measure: Measure, case: str) -> None:
    measure(closed_loop(**_CASES[case]), "instruction set", case, gpdm.build_info()["instruction_set"], peak=False)
