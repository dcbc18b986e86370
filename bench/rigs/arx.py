"""The baseline: a linear ARX model with a constant, fitted by least squares and sampled with white noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .study import Array, Record, Trial

LAGS = 4


class Arx(NamedTuple):
    weights: Array  # The axes are lag (oldest first), signal (outputs, then inputs) and predicted output.
    constant: Array
    deviation: Array  # Of each output's one-step residual.

    def forecast(self, trial: Trial, samples: int) -> Array:
        """Where the lags reach back before the record, its first row is held."""
        rng = np.random.default_rng(0)
        y, u = trial.record
        outputs = y.shape[1]
        feedback = trial.loop.engage() if trial.loop else None
        rows = np.arange(trial.origin + 1 - LAGS, len(y)).clip(min=0)
        # Each sample starts as a copy of the record, and is overwritten a row at a time.
        paths = np.repeat(np.hstack([y, u])[None, rows], samples, axis=0)
        for step in range(len(trial.measured)):
            window = paths[:, step : step + LAGS]
            if feedback is not None:
                window[:, -1, outputs:] = feedback(step, window[:, -1, :outputs])
            mean = np.tensordot(window, self.weights, axes=2) + self.constant
            paths[:, step + LAGS, :outputs] = mean + rng.normal(0.0, self.deviation, mean.shape)
        return paths[:, LAGS:, :outputs]


def fit(records: Sequence[Record]) -> Arx:
    """No lag reaches from one record into another."""
    windows = np.concatenate([sliding_window_view(np.hstack(each)[:-1], LAGS, axis=0) for each in records])
    targets = np.concatenate([each.y[LAGS:] for each in records])
    design = np.column_stack([np.ones(len(windows)), windows.swapaxes(1, 2).reshape(len(windows), -1)])
    solution = np.asarray(np.linalg.lstsq(design, targets, rcond=None)[0], dtype=float)
    residuals = targets - design @ solution
    return Arx(solution[1:].reshape(LAGS, -1, targets.shape[1]), solution[0], residuals.std(axis=0))
