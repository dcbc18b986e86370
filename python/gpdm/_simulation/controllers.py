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


def _setpoint_rows(name: str, value: Array, width: int, each: str) -> Array:
    """Shape (rows, width)."""
    if value.ndim <= 1 and value.size in (1, width):
        return np.broadcast_to(value, (1, width)).copy()
    if value.ndim != 2 or value.shape[1] != width or not len(value):
        raise ValueError(
            f"{name} must be one number or {width}, one per {each}, or have a row per step, shape (steps, {width}); "
            f"got shape {value.shape}"
        )
    return value


def _shown(value: Array) -> str:
    return f"<{len(value)} rows>" if value.ndim == 2 and len(value) > 1 else str(value.tolist())


class LinearFeedback:
    """`u = bias - gain @ (y - setpoint)`, clipped to `limits`.

    `gain` has shape (inputs, outputs). `setpoint` is one number or one per output, or has a row per step, of which the
    last holds. `bias` is one number or one per input, as is each of `limits`, (low, high). The clipped result is added
    to the simulation's `inputs`.
    """

    _bias: Array = np.zeros(1)  # For the pickles of release 0.1.

    def __init__(
        self, gain: ArrayLike, setpoint: ArrayLike = 0.0, limits: Limits | None = None, bias: ArrayLike = 0.0
    ) -> None:
        self._gain = finite("gain", np.atleast_2d(real_array("gain", gain)))
        if self._gain.ndim != 2 or self._gain.size == 0:
            raise ValueError(f"gain must have shape (inputs, outputs), got {self._gain.shape}")
        given = finite("setpoint", real_array("setpoint", setpoint))
        rows = _setpoint_rows("setpoint", given, self._gain.shape[1], "output")
        self._setpoint = rows if given.ndim == 2 else rows[0]
        self._limits = limit_arrays("limits", limits, len(self._gain))
        self._bias = vector("bias", bias, len(self._gain), broadcast=True)

    def _setpoints(self, outputs: int, inputs: int) -> tuple[list[int], Array]:
        """The outputs that have a set point, and a column for each."""
        if self._gain.shape != (inputs, outputs):
            raise ValueError(
                f"controller has a gain of shape {self._gain.shape}, but the model needs (inputs, outputs) = "
                f"{(inputs, outputs)}"
            )
        return list(range(outputs)), np.atleast_2d(self._setpoint)

    def _bind(self, outputs: int, inputs: int, dt: float) -> _core.Controller:
        rows = self._setpoints(outputs, inputs)[1]
        return _core.Controller.linear_feedback(self._gain, rows, *self._limits, np.broadcast_to(self._bias, inputs))

    def __repr__(self) -> str:
        bias = f", bias={self._bias.tolist()}" if self._bias.any() else ""
        return f"LinearFeedback(gain={self._gain.tolist()}, setpoint={_shown(self._setpoint)}{bias})"


class PID:
    """PID loops, each with the error `e = setpoint - y`: `u = bias + kp e + ki ∫e dt - kd dy/dt`.

    Each argument is one number or one per loop. Time is in the units of the model's `dt`, or in steps if it has none.
    The derivative acts on the measurement, through a first-order filter. The integral stops where `u` meets a limit.

    Args:
        setpoint: May also have a row per step, shape (steps, loops). Its last row holds.
        limits: (low, high). The clipped result is added to the simulation's `inputs`.
        bias: The input at the operating point, which gives a bumpless start from an equilibrium.
        inputs: The index of the input that each loop drives. Default: a loop for each input, in order.
        filter_time: The derivative filter's time constant. Default: `|kd / kp| / 10`, or `dt` where `kp` is 0.
        outputs: The index of the output that each loop reads. Default: loop i reads output i.
    """

    _bias: Array = np.zeros(())  # These two are for the pickles of release 0.1.
    _inputs: list[int] | None = None

    def __init__(
        self,
        kp: ArrayLike,
        ki: ArrayLike = 0.0,
        kd: ArrayLike = 0.0,
        setpoint: ArrayLike = 0.0,
        limits: Limits | None = None,
        bias: ArrayLike = 0.0,
        inputs: Sequence[int] | None = None,
        *,
        filter_time: ArrayLike | None = None,
        outputs: Sequence[int] | None = None,
    ) -> None:
        given = {"kp": kp, "ki": ki, "kd": kd, "setpoint": setpoint}
        self._values = {name: finite(name, real_array(name, value)) for name, value in given.items()}
        self._limits = None if limits is None else limit_arrays("limits", limits, _longest(limits))
        self._bias = finite("bias", real_array("bias", bias))
        self._filter_time = None if filter_time is None else variances("filter_time", filter_time, np.size(filter_time))
        self._outputs = None if outputs is None else [integer("outputs", i, 0) for i in np.ravel(outputs)]
        self._inputs = None if inputs is None else [integer("inputs", i, 0) for i in np.ravel(inputs)]
        if self._inputs is not None and not 0 < len(self._inputs) == len(set(self._inputs)):
            raise ValueError(f"inputs must name a different input for each loop, got {self._inputs}")

    def _driven(self, inputs: int) -> list[int]:
        driven = list(range(inputs)) if self._inputs is None else self._inputs
        if max(driven) >= inputs:
            raise ValueError(f"controller drives inputs {driven}, but the model has only {inputs}, counted from 0")
        return driven

    def _setpoints(self, outputs: int, inputs: int) -> tuple[list[int], Array]:
        """The output that each loop reads, and a column for each."""
        loops = len(self._driven(inputs))
        read = list(range(outputs)) if self._outputs is None else self._outputs
        if len(read) != loops or max(read) >= outputs:
            raise ValueError(
                f"controller reads outputs {read}, but the model needs one of its {outputs} outputs for each of "
                + (f"its {inputs} inputs" if self._inputs is None else f"the {loops} loops")
                + ": say which with PID(..., outputs=[...], inputs=[...])"
            )
        return read, _setpoint_rows("controller's setpoint", self._values["setpoint"], loops, "loop")

    def _bind(self, outputs: int, inputs: int, dt: float) -> _core.Controller:
        read, rows = self._setpoints(outputs, inputs)
        loops, values = len(read), self._values | {"bias": self._bias}
        kp, ki, kd, bias = (
            vector(f"controller's {name}", values[name], loops, broadcast=True) for name in ("kp", "ki", "kd", "bias")
        )
        if self._filter_time is None:
            filter_time = np.divide(np.abs(kd), 10 * np.abs(kp), out=np.full(loops, dt), where=kp != 0)
        else:
            filter_time = vector("controller's filter_time", self._filter_time, loops, broadcast=True)
        channels = list(zip(read, kp, ki, kd, filter_time, bias, rows.T))
        limits = limit_arrays("controller's limits", self._limits, loops)
        return _core.Controller.pid(channels, *limits, outputs, dt, self._driven(inputs), inputs)

    def __repr__(self) -> str:
        values = self._values | ({"bias": self._bias} if self._bias.any() else {})
        return f"PID({', '.join(f'{name}={_shown(value)}' for name, value in values.items())})"


def profile_rows(controller: Controller | None) -> int | None:
    """The rows of a set point that has one per step."""
    if isinstance(controller, PID | LinearFeedback):
        setpoint = controller._values["setpoint"] if isinstance(controller, PID) else controller._setpoint
        return len(setpoint) if setpoint.ndim == 2 and len(setpoint) > 1 else None
    return None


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
