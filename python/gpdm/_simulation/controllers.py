"""Control laws that run inside the C++ loop."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._support.checks import Array, finite, integer, real_array, variances, vector

Limits: TypeAlias = "tuple[ArrayLike, ArrayLike]"
Controller: TypeAlias = "LinearFeedback | PID | NativeController | Callable[[int, Array], ArrayLike]"


def limit_arrays(name: str, limits: Limits | None, size: int) -> tuple[Array, Array]:
    """The lower and upper limit of each input. Infinities are allowed."""
    if limits is None:
        return np.full(size, -np.inf), np.full(size, np.inf)
    try:
        low, high = (np.broadcast_to(real_array(name, side), size).copy() for side in limits)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be (low, high), each one number or {size}, got {limits!r}") from error
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ValueError(f"{name} must have low <= high, with a finite value between them, got {limits!r}")
    return low, high


class LinearFeedback:
    """`u = -gain @ (y - setpoint)`, clipped to `limits`.

    `gain` has shape (inputs, outputs). `setpoint` is one number or one per output. `limits` is (low, high), each one
    number or one per input. The clipped result is added to the simulation's `inputs`.
    """

    def __init__(self, gain: ArrayLike, setpoint: ArrayLike = 0.0, limits: Limits | None = None) -> None:
        self._gain = finite("gain", np.atleast_2d(real_array("gain", gain)))
        if self._gain.ndim != 2 or self._gain.size == 0:
            raise ValueError(f"gain must have shape (inputs, outputs), got {self._gain.shape}")
        self._setpoint = vector("setpoint", setpoint, self._gain.shape[1], broadcast=True)
        self._limits = limit_arrays("limits", limits, len(self._gain))

    def _bind(self, outputs: int, inputs: int, dt: float) -> _core.Controller:
        if self._gain.shape != (inputs, outputs):
            raise ValueError(
                f"controller has a gain of shape {self._gain.shape}, but the model needs (inputs, outputs) = "
                f"{(inputs, outputs)}"
            )
        return _core.Controller.linear_feedback(self._gain, self._setpoint, *self._limits)

    def __repr__(self) -> str:
        return f"LinearFeedback(gain={self._gain.tolist()}, setpoint={self._setpoint.tolist()})"


class PID:
    """A PID loop for each input, with the error `e = setpoint - y`: `u = kp e + ki ∫e dt - kd dy/dt`.

    Each argument is one number or one per input. Time is in the units of the model's `dt`, or in steps if it has none.
    The derivative acts on the measurement, through a first-order filter. The integral stops where `u` meets a limit.

    Args:
        limits: (low, high). The clipped result is added to the simulation's `inputs`.
        filter_time: The derivative filter's time constant. Default: `|kd / kp| / 10`, or `dt` where `kp` is 0.
        outputs: The index of the output that each loop reads. Default: loop i reads output i.
    """

    def __init__(
        self,
        kp: ArrayLike,
        ki: ArrayLike = 0.0,
        kd: ArrayLike = 0.0,
        setpoint: ArrayLike = 0.0,
        limits: Limits | None = None,
        *,
        filter_time: ArrayLike | None = None,
        outputs: Sequence[int] | None = None,
    ) -> None:
        given = {"kp": kp, "ki": ki, "kd": kd, "setpoint": setpoint}
        self._values = {name: finite(name, real_array(name, value)) for name, value in given.items()}
        self._limits = None if limits is None else limit_arrays("limits", limits, _longest(limits))
        self._filter_time = None if filter_time is None else variances("filter_time", filter_time, np.size(filter_time))
        self._outputs = None if outputs is None else [integer("outputs", i, 0) for i in np.ravel(outputs)]

    def _bind(self, outputs: int, inputs: int, dt: float) -> _core.Controller:
        read = list(range(outputs)) if self._outputs is None else self._outputs
        if len(read) != inputs or max(read, default=outputs) >= outputs:
            raise ValueError(
                f"controller reads outputs {read}, but the model needs one of its {outputs} outputs for each of its "
                f"{inputs} inputs: say which with PID(..., outputs=[...])"
            )
        kp, ki, kd, setpoint = (
            vector(f"controller's {name}", value, inputs, broadcast=True) for name, value in self._values.items()
        )
        if self._filter_time is None:
            filter_time = np.divide(np.abs(kd), 10 * np.abs(kp), out=np.full(inputs, dt), where=kp != 0)
        else:
            filter_time = vector("controller's filter_time", self._filter_time, inputs, broadcast=True)
        channels = list(zip(read, kp, ki, kd, filter_time, setpoint))
        return _core.Controller.pid(channels, *limit_arrays("controller's limits", self._limits, inputs), outputs, dt)

    def __repr__(self) -> str:
        return f"PID({', '.join(f'{name}={value.tolist()}' for name, value in self._values.items())})"


def _longest(limits: Any) -> int:
    return max((np.size(side) for side in limits), default=1) if np.iterable(limits) else 1


class NativeController:
    """Compiled code as the controller: `void control(int64_t step, const double *y, double *u, double *state)`.

    It reads the outputs `y` and writes the inputs `u`, which are zero on entry. `state` belongs to one sample and
    starts as a copy of `initial_state`. Several threads call the function at once, for different samples, so it must
    keep nothing elsewhere. Its signature and sizes cannot be checked: a mistake in them can crash the process.

    `pointer` is a ctypes or cffi function, a numba `cfunc`, or an address.
    """

    def __init__(self, pointer: object, *, initial_state: ArrayLike = ()) -> None:
        self._pointer = pointer  # Keeps the code alive.
        self._address = _address_of(pointer)
        self._state = finite("initial_state", real_array("initial_state", initial_state)).ravel()

    def _bind(self, outputs: int, inputs: int, dt: float) -> _core.Controller:
        return _core.Controller.native(self._address, outputs, inputs, self._state)

    def __reduce__(self) -> tuple[object, ...]:
        raise TypeError("a NativeController holds an address in this process, so it cannot be sent to another")

    def __repr__(self) -> str:
        return f"NativeController({self._address:#x})"


def _address_of(pointer: Any) -> int:
    if isinstance(pointer, ctypes._CFuncPtr | ctypes.c_void_p):  # type: ignore[attr-defined]
        pointer = ctypes.cast(pointer, ctypes.c_void_p).value or 0
    elif type(pointer).__module__ == "_cffi_backend":
        pointer = int(sys.modules["_cffi_backend"].FFI().cast("uintptr_t", pointer))
    elif hasattr(pointer, "address"):
        pointer = pointer.address
    if isinstance(pointer, bool) or not isinstance(pointer, int):
        raise TypeError(f"pointer must be a ctypes or cffi function, a numba cfunc or an address, got {pointer!r}")
    if not 4096 <= pointer < 2**64:
        raise ValueError(f"pointer must be the address of a function, got {pointer}")
    return pointer
