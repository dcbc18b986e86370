"""A plant that is a regression on its latest states and inputs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._regression.process import GaussianProcess, wrap
from .._support.checks import Array, finite, real_array, warn
from . import linearize
from .plant import Linearization, Plant


class LaggedPlant(Plant):
    @property
    def gp(self) -> GaussianProcess:
        return wrap(self.native.gp, self.mean)

    def histories(self, initial: ArrayLike, past_inputs: ArrayLike | None) -> Array:
        """The regressor of step 0 without its last input: one vector, or a row per sample."""
        states, inputs = self.native.states, self.native.inputs
        if not self.dynamics.output_error:
            if past_inputs is not None:
                raise ValueError("past_inputs is for output-error models: a state holds all of the past")
            start = np.atleast_1d(real_array("initial", initial))
            if start.ndim > 2 or start.shape[-1] != states or start.size == 0:
                raise ValueError(f"initial must have shape ({states},) or (samples, {states}), got {start.shape}")
            return finite("initial", start)
        past = _latest_rows("initial", initial, self.lags.outputs, states)
        needed = self.lags.inputs - 1
        if past_inputs is None:
            if needed:
                warn(f"past_inputs was not given, so the {needed} inputs before the start are taken as zero")
            earlier = np.zeros(needed * inputs)
        else:
            earlier = _latest_rows("past_inputs", past_inputs, needed, inputs)
        if past.ndim == earlier.ndim == 2 and len(past) != len(earlier):
            raise ValueError(f"initial has {len(past)} samples, but past_inputs has {len(earlier)}")
        samples = past.shape[:-1] or earlier.shape[:-1]
        return np.concatenate([np.broadcast_to(part, samples + part.shape[-1:]) for part in (past, earlier)], axis=-1)

    def training_start(self) -> Array:
        return self.native.gp.inputs[0, : self.native.history_size]

    def linearize(self, state: ArrayLike, input: Array) -> Linearization:
        return linearize.linearize(self, self.gp, state, input)

    def equilibrium(self, input: Array, guess: ArrayLike | None) -> Array:
        return linearize.equilibrium(self, self.gp, input, guess)


def _latest_rows(name: str, value: ArrayLike, rows: int, signals: int) -> Array:
    """The last `rows` rows, flattened: one vector, or one per sample."""
    array = np.atleast_1d(real_array(name, value))
    if array.size == 0 and rows == 0:
        return np.empty(0)
    if array.ndim == 1:
        array = array[:, None] if signals == 1 else array[None]
    if array.ndim > 3 or array.shape[-1] != signals or (array.ndim == 3 and len(array) == 0):
        raise ValueError(f"{name} must have shape (rows, {signals}) or (samples, rows, {signals}), got {array.shape}")
    if array.shape[-2] < rows:
        raise ValueError(f"{name} needs at least {rows} rows for the model's lags, got {array.shape[-2]}")
    latest = finite(f"the last {rows} rows of {name}", array[..., array.shape[-2] - rows :, :])
    return latest.reshape(*latest.shape[:-2], rows * signals)
