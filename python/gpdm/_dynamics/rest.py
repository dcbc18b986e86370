"""An equilibrium as the initial state."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array, finite, read_only, real_array

Initial: TypeAlias = "ArrayLike | AtRest"


class AtRest:
    """An equilibrium: one row of `outputs` and one of `inputs` have been held for ever. Pass it as `initial`.

    For a state-space model, and for any model with an output map, `outputs` is the state. `inputs` may be left out if
    the model has none, or is a state-space model.
    """

    __slots__ = ("_inputs", "_outputs")

    def __init__(self, outputs: ArrayLike, inputs: ArrayLike | None = None) -> None:
        self._outputs = _row("outputs", outputs)
        self._inputs = _row("inputs", () if inputs is None else inputs)

    @property
    def outputs(self) -> Array:
        """Shape (outputs,)."""
        return read_only(self._outputs.view())

    @property
    def inputs(self) -> Array:
        """Shape (inputs,)."""
        return read_only(self._inputs.view())

    def __repr__(self) -> str:
        return f"AtRest(outputs={self._outputs.tolist()}, inputs={self._inputs.tolist()})"


def _row(name: str, value: ArrayLike) -> Array:
    array = np.atleast_2d(finite(f"AtRest's {name}", real_array(name, value)))
    if array.ndim != 2 or len(array) != 1:
        raise ValueError(f"AtRest's {name} must be one row, got shape {array.shape}")
    return array.ravel()
