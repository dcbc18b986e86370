"""Made-up plants whose truth is known."""

import numpy as np
from scipy.signal import lfilter


def levels(rng, rows, hold=12):
    return np.repeat(rng.uniform(-1, 1, rows), rng.integers(hold // 2 + 1, 2 * hold, rows))[:rows]


def lagging(u, keep, delay=0):
    return lfilter([0] * (delay + 1) + [1 - keep], [1, -keep], u)


def valve(u):
    """A saturation, a dead time of three rows and a lag."""
    return 40 + 5 * lagging(np.tanh(2 * u), 0.85, 3)


def valve_log(seed, rows=500, noise=0.05):
    rng = np.random.default_rng(seed)
    u = levels(rng, rows)
    return valve(u) + rng.normal(0, noise, rows), u


def loop_log(seed, rows, pole, gain, load):
    """x ← pole x + 0.1 u under proportional feedback, with a moving set point and a drifting load on the output."""
    rng = np.random.default_rng(seed)
    goal, drift = 0.3 * levels(rng, rows), lfilter([load], [1, -0.97], rng.normal(size=rows))
    x, y, u = 0.0, rng.normal(0, 0.003, rows) + drift, np.zeros(rows)
    for t in range(rows):
        y[t] += x
        u[t] = gain * (goal[t] - y[t])
        x = pole * x + 0.1 * u[t]
    return y, u


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
