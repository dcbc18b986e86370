"""From a regression and a user's description of the plant around it, to a `Plant`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._regression.mean import Function
from .._regression.process import GaussianProcess
from .._support.checks import positive, variances
from .experiments import Lags
from .lagged import LaggedPlant
from .observation import Observation


def checked_names(argument: str, names: Sequence[str] | None, count: int | None) -> list[str]:
    if names is None:
        return []
    if isinstance(names, str) or not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{argument} must be a list of strings, got {names!r}")
    checked = [str(name) for name in names]
    if count not in (None, len(checked)):
        raise ValueError(f"{argument} must have {count} names, got {len(checked)}")
    if not all(checked) or len(set(checked)) < len(checked):
        raise ValueError(f"{argument} must be distinct and not empty, got {checked}")
    if any("\ud800" <= character <= "\udfff" for name in checked for character in name):
        raise ValueError(f"{argument} must be valid Unicode, got {checked}")
    return checked


def assemble(
    gp: GaussianProcess,
    lags: Lags | None,
    observation: Observation | Function | None = None,
    process_noise_variance: ArrayLike = 0.0,
    dt: float | None = None,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
    notes: str = "",
) -> LaggedPlant:
    """`lags` is None for a state-space model."""
    if not isinstance(gp, GaussianProcess):
        raise TypeError(f"gp must be a gpdm.GaussianProcess, got {type(gp).__name__}")
    states, columns = gp._native.outputs, gp._native.columns
    if lags is None and columns < states:
        raise ValueError(
            f"gp has {states} outputs but {columns} columns: its columns must be the state, then the input"
        )
    if not (observation is None or isinstance(observation, Observation) or callable(observation)):
        raise TypeError(f"observation must be a gpdm.Observation or a function of the states, got {observation!r}")
    sensor = observation if isinstance(observation, Observation) else Observation()
    function = observation if callable(observation) else None
    outputs = states if sensor.matrix is None else len(sensor.matrix)
    named_outputs = checked_names("output_names", output_names, outputs if function is None else None)
    dynamics = _core.Dynamics(
        lags is not None,
        *(lags or Lags()),
        variances("process_noise_variance", process_noise_variance, states),
        np.empty((0, 0)) if sensor.matrix is None else sensor.matrix,
        variances("observation's noise_variance", sensor.noise_variance, outputs),
        0.0 if dt is None else positive("dt", dt),
        checked_names("input_names", input_names, None),
        named_outputs if function is None else [],
        notes,
    )
    return LaggedPlant(
        _core.Model(gp._native, dynamics), gp._function, function, tuple(named_outputs) if function else ()
    )
