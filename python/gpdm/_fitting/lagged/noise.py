"""Sampled runs on held-out rows, and the noise that makes their 95% band honest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._dynamics.assemble import assemble
from ..._dynamics.experiments import Lags
from ..._dynamics.memory import Informative
from ..._regression.process import GaussianProcess
from ..._support.checks import Array
from ..._support.work import Work
from .folds import FOLDS, Folds, Window
from .trials import Bench, Trial, regression

SHARES = (1.0, 0.3, 0.1)
_Z = 1.959964
_SAMPLES = 24
_MOST_STEPS = 2000
_MEMORY = Informative(48)


class Band(NamedTuple):
    """A band's noise and its quality. Scores are in deviations, and lower is better."""

    process_share: float  # Of the regression's noise.
    observation_variance: Array
    coverage: Array
    rmse: float  # Of the median.
    interval_score: float


def _sample(
    folds: Folds, gp: GaussianProcess, lags: Lags, windows: Sequence[Window], share: float, work: Work
) -> Array:
    work.check()
    return folds.errors(assemble(gp, lags, None, share * gp.noise_variance), windows, _SAMPLES, _MEMORY)


def _first_steps(windows: Sequence[Window], steps: int) -> list[Window]:
    before = np.cumsum([0] + [window.end - window.start for window in windows])
    return [w._replace(end=min(w.end, w.start + steps - used)) for w, used in zip(windows, before) if used < steps]


def held_out_bands(bench: Bench, trials: Sequence[Trial], shares: Sequence[float], work: Work) -> list[list[Band]]:
    """For each trial, a band for each share."""
    folds = bench.folds

    def run_fold(job: tuple[Trial, int]) -> list[Array]:
        (structure, parameters, *_), fold = job
        X, Y, fold_of_row = folds.transitions(structure.lags)
        rest = fold_of_row != fold if (fold_of_row != fold).any() else slice(None)
        gp = regression(structure, parameters, X[rest], Y[rest], bench.given, work.check, compress=False)
        windows = _first_steps(folds.windows(fold, bench.warmup), _MOST_STEPS // FOLDS)
        return [_sample(folds, gp, structure.lags, windows, share, work) for share in shares]

    runs = work.map(run_fold, [(trial, fold) for trial in trials for fold in range(FOLDS)])
    return [
        [
            _widen(share, np.concatenate(errors, axis=1), folds.spread)
            for share, errors in zip(shares, zip(*runs[first : first + FOLDS]))
        ]
        for first in range(0, len(runs), FOLDS)
    ]


def bands_on(folds: Folds, gp: GaussianProcess, lags: Lags, windows: Sequence[Window], work: Work) -> list[Band]:
    """A tuned process's bands. Tuning has shown that the noise is the sensor's, so a still smaller share is tried."""
    runs = _first_steps(windows, 2 * _MOST_STEPS)
    return work.map(
        lambda share: _widen(share, _sample(folds, gp, lags, runs, share, work), folds.spread), (*SHARES, 0.01)
    )


def sharpest(bands: Sequence[Band]) -> Band:
    """All the regression's noise is process noise, unless a part of it gives a clearly better band.

    That happens when the sensor is what is noisy: fed back through the dynamics, its noise would be amplified.
    """
    return min(bands, key=lambda band: band.interval_score * (1.0 if band.process_share == 1 else 1.1))


def _widen(share: float, errors: Array, spread: Array) -> Band:
    """Adds the least observation noise with which the band covers 95% of the rows.

    The band is taken as normal, about the median and with the interquartile range, which diverged samples do not spoil.
    """
    low, median, high = np.quantile(errors, [0.25, 0.5, 0.75], axis=0, method="median_unbiased")
    miss, variance = np.abs(median), ((high - low) / 1.349) ** 2
    added = np.maximum(np.nanquantile((miss / _Z) ** 2 - variance, 0.95, axis=0, method="higher"), 0)
    reach = _Z * np.sqrt(variance + added)
    coverage = np.mean(miss <= reach * (1 + 1e-9), axis=0, where=~np.isnan(miss))
    interval_score = np.nanmean(2 * reach + 40 * np.maximum(miss - reach, 0))
    return Band(share, added * spread**2, coverage, float(np.sqrt(np.nanmean(miss**2))), float(interval_score))
