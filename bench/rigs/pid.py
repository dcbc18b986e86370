"""The PID controllers that ran on the rigs, in a form that drives many samples at once."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .study import Array, Feedback, Loop, Record, Trial


@dataclass(frozen=True)
class Tuning:
    """A parallel PID law for each output. The sample time is folded into `i` and `d`."""

    p: float | Array
    i: float | Array
    d: float | Array
    input_range: tuple[float, float]
    integral_range: tuple[float, float] = (-math.inf, math.inf)
    derivative_on_error: bool = True  # Otherwise it is on the measurement, and a set point's step gives no kick.
    derivative_pole: float | Array = 0.0  # Of its first-order filter. Zero gives a plain difference.
    to_reading: Callable[[Array], Array] | None = None  # For a controller that works in another unit than the log.


class Controller:
    """A tuning and its memory, which starts at zero."""

    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning
        self.integral: Array = np.zeros(1)
        self.lagged: Array = np.zeros(1)

    def command(self, setpoint: Array, y: Array) -> Array:
        """Advances by one step, and returns the inputs."""
        law = self.tuning
        if law.to_reading is not None:
            setpoint, y = law.to_reading(setpoint), law.to_reading(y)
        error = setpoint - y
        differenced = error if law.derivative_on_error else -y
        slope = differenced - self.lagged
        self.lagged = differenced - law.derivative_pole * slope
        self.integral = np.clip(self.integral + law.i * error, *law.integral_range)
        return np.clip(law.p * error + self.integral + law.d * slope, *law.input_range)


def warmed_up(tuning: Tuning, setpoints: Array, record: Record, rows: int) -> Controller:
    """The controller after the record's first `rows`.

    Logging may have begun after the loop did, which leaves an unknown constant in the integral. It is estimated from
    the second half of the rows, leaving out those in which an input is saturated.
    """
    controller = Controller(tuning)
    replayed = np.array([controller.command(setpoints[row], record.y[row]) for row in range(rows)])
    logged = record.u[:rows]
    low, high = tuning.input_range
    telling = ((logged > low) & (logged < high)).all(axis=1) & (np.arange(rows) >= rows // 2)
    if telling.any():
        controller.integral = controller.integral + (logged - replayed)[telling].mean(axis=0)
    return controller


def under_control(tuning: Tuning, setpoints: Array, record: Record, origin: int) -> Trial:
    """A trial in which the controller sees the model's outputs from row `origin` on."""
    ready = warmed_up(tuning, setpoints, record, origin)

    def engage() -> Feedback:
        controller = copy.deepcopy(ready)
        return lambda step, y: controller.command(setpoints[origin + step], y)

    return Trial(record, origin, Loop(setpoints, engage))
