"""Sampled runs on held-out rows, and the noise that makes their 95% band honest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._assemble import assemble
from .._checks import Array
from .._memory import Informative
from .._work import Work
from .folds import FOLDS
from .trials import HOPELESS, Bench, Trial, regression

_Z = 1.959964
_SAMPLES = 24
_MOST_STEPS = 400  # Per fold.
_MEMORY = Informative(48)


class Band(NamedTuple):
    """A band's noise and its quality. Scores are in deviations, and lower is better."""

    process_share: float  # Of the regression's noise.
    observation_variance: Array
    coverage: Array
    rmse: float  # Of the median.
    interval_score: float


def held_out_bands(bench: Bench, trials: Sequence[Trial], shares: Sequence[float], work: Work) -> list[list[Band]]:
    """For each trial, a band for each share."""
    folds = bench.folds

    def run_fold(job: tuple[Trial, int]) -> list[Array]:
        trial, fold = job
        X, Y, fold_of_row = folds.transitions(trial.structure.lags)
        rest = fold_of_row != fold
        windows = folds.windows(fold, bench.warmup) if rest.any() else []
        before = np.cumsum([0] + [window.end - window.start for window in windows])
        windows = [w._replace(end=min(w.end, w.start + _MOST_STEPS - n)) for w, n in zip(windows, before) if n < _MOST_STEPS]
        if not windows:
            return [np.empty((_SAMPLES, 0, folds.outputs))] * len(shares)
        gp = regression(trial.structure, trial.parameters, X[rest], Y[rest], bench.given, work.check, compress=False)
        errors = []
        for share in shares:
            work.check()
            plant = assemble(gp, trial.structure.lags, None, share * gp.noise_variance)
            errors.append(folds.errors(plant, windows, _SAMPLES, _MEMORY))
        return errors

    runs = work.map(run_fold, [(trial, fold) for trial in trials for fold in range(FOLDS)])
    return [
        [_widen(share, np.concatenate(errors, axis=1), folds.spread) for share, errors in zip(shares, zip(*runs[first : first + FOLDS]))]
        for first in range(0, len(runs), FOLDS)
    ]


def sharpest_band(bench: Bench, trial: Trial, whole: Band, work: Work) -> Band:
    """`whole` has all the regression's noise as process noise. A part of it is taken only if that is clearly better.

    That happens when the sensor is what is noisy: fed back through the dynamics, its noise would be amplified.
    """
    part = min(held_out_bands(bench, [trial], (0.3, 0.1), work)[0], key=lambda band: band.interval_score)
    return part if 1.1 * part.interval_score < whole.interval_score else whole


def _widen(share: float, errors: Array, spread: Array) -> Band:
    """Adds the least observation noise with which the band covers 95% of the rows.

    The band is taken as normal, about the median and with the interquartile range, which diverged samples do not spoil.
    """
    low, median, high = np.quantile(np.clip(errors, -HOPELESS, HOPELESS), [0.25, 0.5, 0.75], axis=0, method="median_unbiased")
    miss, variance = np.abs(median), ((high - low) / 1.349) ** 2
    added = np.maximum(np.nanquantile((miss / _Z) ** 2 - variance, 0.95, axis=0, method="higher"), 0)
    reach = _Z * np.sqrt(variance + added)
    coverage = np.mean(miss <= reach * (1 + 1e-9), axis=0, where=~np.isnan(miss))
    interval_score = np.nanmean(2 * reach + 40 * np.maximum(miss - reach, 0))
    return Band(share, added * spread**2, coverage, float(np.sqrt(np.nanmean(miss**2))), float(interval_score))
