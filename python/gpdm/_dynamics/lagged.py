"""A plant that is a regression on its latest states and inputs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._regression.process import GaussianProcess, wrap
from .._support.checks import Array, finite, real_array, warn
from . import linearize
from .plant import Linearization, Plant, Stepping, joined, signal_rows
from .region import Region


class LaggedPlant(Plant):
    @property
    def gp(self) -> GaussianProcess:
        return wrap(self.native.gp, self.mean)

    def _histories(self, initial: ArrayLike, past_inputs: ArrayLike | None) -> Array:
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
                warn(f"past_inputs was not given, so the {needed} inputs before step 0 are taken as zero")
            earlier = np.zeros(needed * inputs)
        else:
            earlier = _latest_rows("past_inputs", past_inputs, needed, inputs)
        return joined(past, earlier)

    def usual_warmup(self, rows: int) -> int:
        return self.lags.longest

    def rows_before(self, outputs: Array, inputs: Array, first_input: Array) -> tuple[Array, Array]:
        needed = self.lags.longest
        if len(outputs) < needed:
            warn(
                f"warmup={len(outputs)} is shorter than the model's {needed} lags, so the log's first row is "
                "held before it"
            )
        y, u = (
            np.vstack([np.tile(first, (needed, 1)), rows])
            for first, rows in ((outputs[0], outputs), (first_input, inputs))
        )
        return y[-self.lags.outputs :], u[len(u) - self.lags.inputs + 1 :]

    @cached_property
    def region(self) -> Region:
        rows = self.native.gp.inputs
        newest = np.hstack([self.newest_states(rows), rows[:, self.native.history_size :]])
        # A log's first rows occur only as older lags.
        y, u = np.hsplit(np.array([rows.min(axis=0), rows.max(axis=0)]), [self.lags.outputs * self.states])
        y, u = y.reshape(2 * self.lags.outputs, self.states), u.reshape(2 * self.lags.inputs, self.inputs)
        return Region.around(newest, np.r_[y.min(axis=0), u.min(axis=0)], np.r_[y.max(axis=0), u.max(axis=0)])

    @property
    def output_noise(self) -> Array:
        process, own = self.dynamics.process_noise_variance, self.dynamics.observation_noise_variance
        result: Array = np.sqrt(self.sensor**2 @ np.array(process) + own)
        return result

    def steppings(self, state: Array, input: Array, key: int, samples: range) -> Iterator[Stepping]:
        return linearize.steppings(self, self.gp, state, input, key, samples)

    def training_start(self) -> Array:
        return self.native.gp.inputs[0, : self.native.history_size]

    def linearize(self, state: ArrayLike, input: Array) -> Linearization:
        return linearize.linearize(self, self.gp, state, input)

    def equilibrium(self, input: Array, guess: ArrayLike | None) -> Array:
        return linearize.equilibrium(self, self.gp, input, guess)


def _latest_rows(name: str, value: ArrayLike, rows: int, signals: int) -> Array:
    """The last `rows` rows, flattened: one vector, or one per sample."""
    if rows == 0 and real_array(name, value).size == 0:
        return np.empty(0)
    array = signal_rows(name, value, signals)
    if array.shape[-2] < rows:
        raise ValueError(f"{name} needs at least {rows} rows for the model's lags, got {array.shape[-2]}")
    latest = finite(f"the last {rows} rows of {name}", array[..., array.shape[-2] - rows :, :])
    return latest.reshape(*latest.shape[:-2], rows * signals)
