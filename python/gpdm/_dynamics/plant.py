"""A model as the C++ library runs it, with the Python functions that it calls back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._checks import Array, call, finite, read_only, real_array, variances, warn
from ._experiments import Lags
from ._mean import Function

# Past this size a trajectory has run away, and a user's function may overflow on it without being at fault.
_RUN_AWAY = 1e30


class Observation:
    """The known output map `y = matrix @ x + noise`.

    `matrix` has shape (outputs, states); None is the identity. `noise_variance` is one number or one per output. The
    noise reaches the outputs and the controller, and never the state.
    """

    __slots__ = ("_matrix", "_noise_variance")

    def __init__(self, matrix: ArrayLike | None = None, noise_variance: ArrayLike = 0.0) -> None:
        self._matrix = None if matrix is None else finite("matrix", np.atleast_2d(real_array("matrix", matrix)))
        if self._matrix is not None and (self._matrix.ndim != 2 or self._matrix.size == 0):
            raise ValueError(f"matrix must have shape (outputs, states), got {self._matrix.shape}")
        outputs = max(np.size(noise_variance), 1) if self._matrix is None else len(self._matrix)
        self._noise_variance = variances("noise_variance", noise_variance, outputs)

    @property
    def matrix(self) -> Array | None:
        """Shape (outputs, states), or None for the identity."""
        return None if self._matrix is None else read_only(self._matrix.view())

    @property
    def noise_variance(self) -> Array:
        """One for all outputs or one per output, in the outputs' units squared."""
        return read_only(self._noise_variance.view())

    def __repr__(self) -> str:
        matrix = None if self._matrix is None else self._matrix.tolist()
        return f"Observation(matrix={matrix}, noise_variance={self._noise_variance.tolist()})"


@dataclass(frozen=True)
class Plant:
    """`mean` and `observe` are the user's functions, if any. `observed_names` names the results of `observe`."""

    native: _core.Model
    mean: Function | None = None
    observe: Function | None = None
    observed_names: tuple[str, ...] = ()

    @cached_property
    def dynamics(self) -> _core.Dynamics:
        return self.native.dynamics

    @cached_property
    def lags(self) -> Lags:
        return Lags(self.dynamics.output_lags, self.dynamics.input_lags)

    @property
    def time_step(self) -> float:
        """A model without `dt` counts time in steps."""
        return self.dynamics.dt or 1.0

    @property
    def output_names(self) -> Sequence[str]:
        return self.observed_names or self.dynamics.output_names

    def labels(self, outputs: int) -> tuple[list[str], list[str]]:
        """The names of the inputs and outputs, made up where the model has none."""
        return (
            self.dynamics.input_names or [f"u{i}" for i in range(self.native.inputs)],
            list(self.output_names) or [f"y{i}" for i in range(outputs)],
        )

    def newest_states(self, histories: Array) -> Array:
        end = self.lags.outputs * self.native.states
        return histories[..., end - self.native.states : end]

    def count_outputs(self, histories: Array) -> int:
        if self.observe is None:
            return self.native.outputs
        states = np.atleast_2d(self.newest_states(histories))[:1]
        count: int = self.outputs_at(states, None).shape[1]
        if self.observed_names and len(self.observed_names) != count:
            raise ValueError(f"output_names has {len(self.observed_names)} names, but observation returns {count}")
        return count

    def outputs_at(self, states: Array, outputs: int | None) -> Array:
        assert self.observe is not None
        return _on_live_rows("observation", self.observe, states, outputs)

    def mean_at(self, regressors: Array) -> Array:
        assert self.mean is not None
        return _on_live_rows("mean", self.mean, regressors, self.native.states)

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

    def one_history(self, initial: ArrayLike, past_inputs: ArrayLike | None) -> Array:
        history = self.histories(initial, past_inputs)
        if history.size != self.native.history_size:
            raise ValueError(f"initial must be that of one sample, got {len(history)}")
        return history.ravel()

    def require_native(self, purpose: str) -> None:
        for what, function, remedy in (
            ("mean", self.mean, "a gpdm.Affine"),
            ("observation", self.observe, "a gpdm.Observation"),
        ):
            if function is not None:
                raise ValueError(
                    f"a model whose {what} is a Python function cannot be {purpose}, which holds data only: "
                    f"use {remedy}"
                )

    def __reduce__(self) -> tuple[object, ...]:
        return _unpickle, (self.native.encode(), self.mean, self.observe, self.observed_names)


def _unpickle(data: bytes, mean: Function | None, observe: Function | None, names: tuple[str, ...]) -> Plant:
    return Plant(_core.Model.decode(data), mean, observe, names)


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


def _on_live_rows(name: str, function: Function, rows: Array, columns: int | None) -> Array:
    """The function of the rows that are finite, and NaN for those of diverged samples."""
    live = np.isfinite(rows).all(axis=1)
    if not live.any():
        return np.full((len(rows), columns or 0), np.nan)
    values = call(name, function, rows[live], shape=(int(live.sum()), columns))
    faulty = ~np.isfinite(values).all(axis=1)
    if faulty.any() and (faulty := faulty & (np.abs(rows[live]).max(axis=1) <= _RUN_AWAY)).any():
        raise ValueError(f"{name} returned NaN or infinity at {rows[live][faulty][0].tolist()}")
    result = np.full((len(rows), values.shape[1]), np.nan)
    result[live] = values
    return result
