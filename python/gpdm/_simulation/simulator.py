"""One sampled plant, a step at a time."""

from __future__ import annotations

import threading
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._dynamics.memory import Memory, policy
from .._dynamics.plant import Plant
from .._dynamics.rest import Initial
from .._regression.process import Gaussian
from .._support.checks import Array, vector, warn
from .._support.limits import require_memory


class Simulator:
    """One sampled plant, made by a model's `simulator`. It draws the same bits as that sample of `simulate`.

    `copy.deepcopy` and `pickle` fork it mid-run. Threads that share one take turns.
    """

    def __init__(self, plant: Plant, history: Array, memory: Memory, key: int, sample: int) -> None:
        size = _core.Simulator.bytes_needed(plant.native, policy(memory))
        require_memory(size, f"memory={memory!r}", 'shorten it, or use "full", which grows only as needed')
        self._arguments = (plant, history, memory, key, sample)
        self._plant = plant
        self._outputs = plant.count_outputs(history)
        self._native = _core.Simulator(plant.native, history, policy(memory), key, sample)
        self._all_native = plant.mean is None and plant.observe is None
        # A native step holds the GIL throughout. One that calls back into Python needs this instead.
        self._turn = threading.RLock()

    def step(self, u: ArrayLike | None = None, *, out: Array | None = None) -> Array:
        """Applies the input `u`, shape (inputs,) and zero if omitted, and returns the next output, shape (outputs,).

        With `out`, a float64 array of that shape, the output is written there. A float64 array for `u` is fastest.
        An input that is refused changes nothing. After an overflow, outputs are NaN until `reset`; it warns once.
        """
        y = self._native.step(u, out) if self._all_native else None
        if y is not None and y is not False:
            return y
        if y is None:
            self._check_buffer(out)
            with self._turn:
                y = self._step_slowly(self._input(u))
        if y is False:
            y = np.full(self._outputs, np.nan)
            warn(f"the sample overflowed at step {self.diverged_at}; its outputs are NaN until reset", RuntimeWarning)
        if out is None:
            return y
        out[:] = y
        return out

    def _step_slowly(self, u: Array) -> Array | Literal[False]:
        y = self._native.step_with_offset(u, self._mean_offset(u))
        assert y is not None
        return y if y is False or self._plant.observe is None else self.output

    def predict(self, u: ArrayLike | None = None) -> Gaussian:
        """The distribution of the next state under the input `u`, process noise included; each of shape (states,).

        It draws nothing and changes nothing. With a whole function, the mean is this sample's own next value.
        """
        checked = self._input(u)
        with self._turn:
            mean, variance = self._native.predict(checked)
            return Gaussian(mean + self._mean_offset(checked), variance)

    def reset(self, initial: Initial | None = None, *, past_inputs: ArrayLike | None = None) -> None:
        """Returns to step 0 of the same sample.

        With `initial`, it becomes what `model.simulator(initial, past_inputs=...)` gives for the same `rng` and
        `sample`, and later resets return there. A whole function stays the same plant; a memory starts empty.
        """
        if initial is None and past_inputs is not None:
            raise ValueError("past_inputs needs initial too")
        history = None if initial is None else self._plant.one_history(initial, past_inputs)
        with self._turn:
            if history is None:
                self._native.reset()
            else:
                self._native.reset_to(history)
                self._arguments = (self._plant, history, *self._arguments[2:])

    @property
    def state(self) -> Array:
        """The current state, shape (states,). Otherwise than for a state-space model, the output before the sensor."""
        return self._native.state

    @property
    def output(self) -> Array:
        """The current output, shape (outputs,): what the last step returned, or the first measurement."""
        if self._plant.observe is None:
            return self._native.output
        y: Array = self._plant.outputs_at(self.state[None], self._outputs)[0]
        return y

    @property
    def diverged_at(self) -> int:
        """The number of the step that overflowed, counted from 1, or -1."""
        return self._native.diverged_at

    @property
    def forgotten(self) -> int:
        """The points that the memory has dropped, over all states."""
        return self._native.forgotten

    def _input(self, u: ArrayLike | None) -> Array:
        inputs = self._plant.native.inputs
        return np.zeros(inputs) if u is None else vector("u", u, inputs)

    def _mean_offset(self, u: Array) -> Array:
        if self._plant.mean is None:
            return np.zeros(self._plant.native.states)
        offset: Array = self._plant.mean_at(np.concatenate([self._native.history, u])[None])[0]
        return offset

    def _check_buffer(self, out: object) -> None:
        if out is None:
            return
        if not isinstance(out, np.ndarray) or out.dtype != np.float64:
            raise TypeError(f"out must be a float64 array, got {getattr(out, 'dtype', type(out).__name__)}")
        if out.shape != (self._outputs,) or not out.flags.writeable:
            raise ValueError(f"out must be writable and have shape ({self._outputs},), got {out.shape}")

    def __reduce__(self) -> tuple[object, ...]:
        with self._turn:
            return Simulator, self._arguments, {"snapshot": self._native.snapshot()}

    def __setstate__(self, state: dict[str, Array] | Array) -> None:
        if isinstance(state, dict):
            self._native.restore(state["snapshot"])
        elif self._plant.native.is_hidden:
            self._resume_version_2(state)
        else:
            self._native.restore(state)

    def _resume_version_2(self, old: Array) -> None:
        """Its snapshot held states that the model no longer has, so they are drawn again from its latest rows."""
        history, size = old[: self._plant.native.history_size], len(self._native.snapshot())
        ((_, _, held),) = _core.hidden_samples(
            self._plant.native, history, self._arguments[3], False, self._arguments[4], 1
        )
        new = np.r_[old[: len(history) + 1 + 2 * self._outputs], held[: -self._outputs]]
        self._native.restore(np.pad(new, (0, size - len(new))))

    def __deepcopy__(self, memo: dict[int, object]) -> Simulator:
        with self._turn:
            fork = Simulator(*self._arguments)  # The model is immutable, so the two share it.
            fork._native.restore(self._native.snapshot())
        return fork

    def __repr__(self) -> str:
        return f"Simulator(step={self._native.steps}, memory={self._arguments[2]!r}, sample={self._arguments[4]})"
