"""`verify` with four named requirements, against the bare `simulate` of the same PID loop."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import gpdm
from gpdm.requirements import Overshoot, Settles, Travel, Within

from . import identified
from .conftest import Measure
from .jobs import Call

_STEPS = 1000
_SETPOINTS = np.repeat([0.4, -0.3, 0.2, -0.4], _STEPS // 4)[:, None]
_CASES = {
    "Hidden state": (identified.hidden_state, "function", 1000),
    "16 + 16 lags, whole functions": (identified.many_lags, "function", 32),
    "2 + 2 lags, `max_rank=32`, window of 1": (identified.few_lags, 1, 256),
}


@pytest.mark.parametrize("call", ["simulate", "verify"])
@pytest.mark.parametrize("case", _CASES)
def test_closed_loop(measure: Measure, case: str, call: str) -> None:
    model, memory, samples = _CASES[case]
    drive = {"controller": gpdm.PID(-0.3, -0.03, setpoint=_SETPOINTS, limits=(-1, 1))}
    work = replace(identified.replay(model, samples, _STEPS), drive=drive, memory=memory)
    run = work.run(samples)
    assert (run.diverged_at < 0).all(), "a diverged sample stops early, so its time means nothing"
    travels = np.abs(np.diff(run.inputs[..., 0])).sum(axis=1)
    travel = Travel(np.median(travels))
    verify = partial(gpdm.verify, work.model, **work.arguments(samples), progress=False)
    too_far = np.flatnonzero(travels > travel.most)
    assert np.array_equal(verify(travel).failures, too_far), "verify must judge the runs that simulate gives"

    requirements = [Within(-1, 1), Overshoot(0.5), Settles(0.2, 100), travel]
    timed = partial(verify, requirements) if call == "verify" else work.prepare()
    measure(Call(timed, work.units), "verify", case, call, peak=False, samples=samples, steps=_STEPS)
