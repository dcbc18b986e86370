"""python-control's `linearize` for a sample of a hidden-state model.

At step 0 the system estimates its hidden state from the rows in its state vector. Differences would give the slopes of
that estimator, and later those of the sensor's rounding, so the sample's own Jacobian takes their place.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._dynamics.hidden import HiddenPlant
from .._support.checks import Array, real_array, vector


def exact_linearize(
    control: Any, system: Any, plant: HiddenPlant, key: int, sample: int, check: Callable[[Array], object]
) -> Callable[..., Any]:
    """It takes the arguments of `NonlinearIOSystem.linearize`. `check` refuses what is no state of the system."""

    def linearize(
        x0: Any,
        u0: Any = None,
        t: float = 0,
        params: object = None,
        eps: float = 0,
        copy_names: bool = False,
        **names: Any,
    ) -> Any:
        if hasattr(x0, "states"):  # An operating point.
            x0, u0 = x0.states, x0.inputs if u0 is None else u0
        x = _padded("x0", x0, system.nstates)
        u = vector("u0", _padded("u0", 0 if u0 is None else u0, plant.inputs), plant.inputs)
        check(x)
        if copy_names:
            labels = {"inputs": system.input_labels, "outputs": system.output_labels}
            names = {"name": f"{system.name}$linearized", **labels, **names}
        return control.ss(*plant.linearize_sample(x, u, key, sample), system.dt, **names)

    return linearize


def _padded(name: str, value: Any, size: int) -> Array:
    """As python-control reads a vector: a scalar is repeated, and a list's items are joined and followed by zeros."""
    if np.isscalar(value):
        return np.full(size, real_array(name, value))
    items = value if isinstance(value, list | tuple) else [value]
    given = np.concatenate([np.zeros(0), *(real_array(name, item).ravel() for item in items)])
    if len(given) > size:
        raise ValueError(f"{name} must have at most {size} values, got {len(given)}")
    return np.pad(given, (0, size - len(given)))
