"""Calls other than `simulate`."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pytest

import gpdm
from gpdm.case_studies import thomas
from peers.study import Array

from .conftest import Measure
from .jobs import Call
from .workloads import DEFAULT_MEMORY, closed_loop_model, transitions

_FIT_ROWS = [200, pytest.param(500, marks=pytest.mark.large)]


@pytest.mark.parametrize("rows", [1000, 30_000, 100_000, 300_000, pytest.param(1_000_000, marks=pytest.mark.large)])
def test_predict(measure: Measure, rows: int) -> None:
    X = np.random.default_rng(0).uniform(-1, 1, (rows, 4))
    measure(Call(partial(closed_loop_model().gp.predict, X), rows), "predict", "predict", rows, x=rows, peak=True)


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("memory", [1, DEFAULT_MEMORY], ids=["window", "default"])
def test_simulator_step(measure: Measure, memory: int | gpdm.Informative, in_place: bool) -> None:
    model, out = closed_loop_model(), np.empty(3) if in_place else None
    run = model.simulate(thomas.INITIAL, controller=gpdm.LinearFeedback(thomas.GAIN), steps=1000, memory=memory, rng=0)
    simulator, inputs = model.simulator(thomas.INITIAL, memory=memory, rng=0), list(run.inputs[0])

    def replay() -> None:
        simulator.reset()
        for u in inputs:
            simulator.step(u, out=out)

    series, label = "memory=1" if memory == 1 else "default memory", "step(u, out=y)" if in_place else "step(u)"
    measure(Call(replay, len(inputs)), "step", series, label, peak=False)


def _fitting_data(rows: int) -> tuple[Array, Array]:
    X, Y = transitions(rows, 3)
    return X, Y[:, 0]


@pytest.mark.parametrize("rows", _FIT_ROWS)
def test_fit(measure: Measure, benchmark: Any, rows: int) -> None:
    fit = partial(gpdm.GaussianProcess.fit, *_fitting_data(rows), mean="zero", threads=1, progress=False)
    gp = measure(Call(fit), "fit", "gpdm", rows, x=rows)
    benchmark.extra_info["likelihood"] = float(gp.log_marginal_likelihood[0])


@pytest.mark.parametrize("rows", _FIT_ROWS)
def test_fit_by_scikit_learn(measure: Measure, benchmark: Any, rows: int) -> None:
    processes = pytest.importorskip("sklearn.gaussian_process")
    X, y = _fitting_data(rows)
    kernels = processes.kernels
    kernel = kernels.ConstantKernel(y.var()) * kernels.RBF(X.std(axis=0)) + kernels.WhiteKernel(0.1 * y.var())
    fit = partial(processes.GaussianProcessRegressor(kernel).fit, X, y)
    regression = measure(Call(fit), "fit", "scikit-learn", rows, x=rows)
    benchmark.extra_info["likelihood"] = float(regression.log_marginal_likelihood_value_)
