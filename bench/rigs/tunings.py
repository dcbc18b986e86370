"""The settings of each rig's controller, converted from the form in which its authors give them."""

import numpy as np

from .pid import Tuning
from .study import Array

ZERO_CELSIUS = 273.15


def peltier_counts(celsius: Array) -> Array:
    """What the plate's 10-bit converter reads from its thermistor divider, negated so that it rises with the heat."""
    beta, reference_kelvin, reference_ohms, series_ohms = 3977.0, ZERO_CELSIUS + 20.45, 11_800.0, 9853.0
    kelvin = ZERO_CELSIUS + np.maximum(celsius, -200.0)  # A diverging sample can pass absolute zero.
    relative_conductance = np.exp(beta / reference_kelvin - beta / kelvin)
    return -1023.0 / (1.0 + series_ohms / reference_ohms * relative_conductance)


def peltier(kp: float, ki: float, kd: float) -> Tuning:
    """Arduino's PID library at 1 s."""
    pwm = (0.0, 205.0)
    return Tuning(kp, ki, kd, pwm, pwm, derivative_on_error=False, to_reading=peltier_counts)


def heated_box(ki: float) -> Tuning:
    """Arduino's PID library at 10 s, with no derivative."""
    pwm = (0.0, 255.0)
    return Tuning(10.0, 10.0 * ki, 0.0, pwm, pwm)


def tclab() -> Tuning:
    """Simulink's P + I / s + D N s / (s + N) for each heater, sampled at 1 s. Nothing limits the integrals."""
    p = np.array([1.4348705, 2.1822881])
    i = np.array([0.01638866, 0.01118066])
    d = np.array([-9.1190933, -30.919077])
    n = np.array([0.02160538, 0.00969140])
    # A continuous integral does not yet hold the present error. The one of `Controller` does, so P gives it back.
    return Tuning(p - i, i, d * n, (0.0, 100.0), derivative_pole=np.exp(-n))


def maglev(dt: float) -> Tuning:
    gain, integral_time, derivative_time = -4.0, 0.2, 0.03
    return Tuning(gain, gain * dt / integral_time, gain * derivative_time / dt, (0.0, 9.83), (-10.0, 10.0))


def opto(dt: float) -> Tuning:
    gain, integral_time, derivative_time = 0.1, 0.015, 1e-6
    return Tuning(gain, gain * dt / integral_time, gain * derivative_time / dt, (0.0, 100.0), (0.0, 100.0))
