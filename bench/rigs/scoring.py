"""Scores a forecaster's samples against a rig's measured outputs.

In closed loop, each trial is scored in units of its RMS tracking error, and the median over the trials is reported.
In a free run the trials are pooled, and the unit is the standard deviation of their outputs.
"""

from typing import NamedTuple

import numpy as np

from .study import Array, Forecaster, Study

SAMPLES = 200


class Score(NamedTuple):
    crps: float
    coverage: float  # The share of the measurements inside the samples' central 95%.


def crps(draws: Array, measured: Array) -> Array:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2, of the samples along the first axis."""
    count = len(draws)
    # The gap between sorted samples k and k + 1 lies between k (count - k) of the pairs.
    below = np.arange(1, count)
    half_spread = np.tensordot(below * (count - below) / count**2, np.diff(np.sort(draws, axis=0), axis=0), axes=1)
    return np.asarray(np.abs(draws - measured).mean(axis=0) - half_spread)


def score_draws(draws: Array, measured: Array, unit: Array) -> Score:
    low, high = np.quantile(draws, [0.025, 0.975], axis=0, method="median_unbiased")
    inside = (measured >= low) & (measured <= high)
    return Score(float(np.mean(crps(draws, measured) / unit)), float(inside.mean()))


def confined(draws: Array, study: Study) -> Array:
    """Gives a diverged sample a finite cost: it stops one span outside all the rig's outputs, and above them if NaN."""
    outputs = np.vstack([each.y for each in study.training] + [each.record.y[each.origin :] for each in study.trials])
    span = np.ptp(outputs, axis=0)
    floor, ceiling = outputs.min(axis=0) - span, outputs.max(axis=0) + span
    return np.asarray(np.fmax(np.fmin(draws, ceiling), floor))


def score(forecast: Forecaster, study: Study) -> Score:
    with np.errstate(over="ignore", invalid="ignore"):
        forecasts = [confined(forecast(trial, SAMPLES), study) for trial in study.trials]
    if not study.closed_loop:
        measured = np.vstack([trial.measured for trial in study.trials])
        return score_draws(np.concatenate(forecasts, axis=1), measured, measured.std(axis=0))
    scores = []
    for trial, draws in zip(study.trials, forecasts):
        assert trial.loop is not None
        tracking = trial.loop.setpoints[trial.origin + 1 :] - trial.measured
        scores.append(score_draws(draws, trial.measured, np.sqrt(np.mean(tracking**2, axis=0))))
    return Score(*np.median(scores, axis=0).tolist())
