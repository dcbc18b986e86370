"""Sampled runs on held-out rows, and the noise that makes their 95% band honest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._dynamics.assemble import assemble
from ..._dynamics.experiments import Lags
from ..._dynamics.memory import Memory
from ..._regression.process import GaussianProcess, rescaled
from ..._support.checks import Array
from ..._support.work import Work
from .folds import FOLDS, Folds, Window
from .structures import Given
from .trials import Bench, Trial, regression

_Z = 1.959964
_SAMPLES = 24
_MOST_STEPS = 2000
_ROUGHEST = 1.5**2  # The samples' variance from row to row, over the log's.


class Noise(NamedTuple):
    process_share: float  # Of the regression's noise.
    doubt: float = 1.0  # What the posterior's covariance is multiplied by.


SHARES = (Noise(1.0), Noise(0.3), Noise(0.1))


class Band(NamedTuple):
    """A band's noise and its quality. Scores are in deviations, and lower is better."""

    noise: Noise
    observation_variance: Array
    coverage: Array  # Of each fifth of the rows, with the observation noise that the others give.
    rmse: float  # Of the median.
    interval_score: float
    too_narrow: bool  # More observation noise would have helped, but the sensor does not have it.
    too_rough: bool


def _sample(
    folds: Folds, gp: GaussianProcess, lags: Lags, windows: Sequence[Window], noise: Noise, memory: Memory, work: Work
) -> Array:
    work.check()
    plant = assemble(rescaled(gp, noise.doubt, work.check), lags, None, noise.process_share * gp.noise_variance)
    return folds.errors(plant, windows, _SAMPLES, memory)


def _first_steps(windows: Sequence[Window], steps: int) -> list[Window]:
    before = np.cumsum([0] + [window.end - window.start for window in windows])
    return [w._replace(end=min(w.end, w.start + steps - used)) for w, used in zip(windows, before) if used < steps]


def held_out_bands(bench: Bench, trials: Sequence[Trial], noises: Sequence[Noise], work: Work) -> list[list[Band]]:
    """For each trial, a band for each noise."""
    folds = bench.folds

    def run_fold(job: tuple[Trial, int]) -> list[Array]:
        (structure, parameters, *_), fold = job
        X, Y, fold_of_row = folds.transitions(structure.lags)
        rest = fold_of_row != fold if (fold_of_row != fold).any() else slice(None)
        gp = regression(structure, parameters, X[rest], Y[rest], bench.given, work.check, compress=False)
        windows = _first_steps(folds.windows(fold, bench.warmup, whole=structure.lags), _MOST_STEPS // FOLDS)
        return [_sample(folds, gp, structure.lags, windows, noise, bench.given.memory, work) for noise in noises]

    runs = work.map(run_fold, [(trial, fold) for trial in trials for fold in range(FOLDS)])
    return [
        [
            _band(noise, np.concatenate(errors, axis=1), folds.spread)
            for noise, errors in zip(noises, zip(*runs[first : first + FOLDS]))
        ]
        for first in range(0, len(runs), FOLDS)
    ]


def tuned_band(
    folds: Folds, gp: GaussianProcess, lags: Lags, windows: Sequence[Window], given: Given, work: Work
) -> Band:
    """Tuning has shown that the noise is the sensor's, so a still smaller share is tried."""
    runs = _first_steps(windows, 2 * _MOST_STEPS)

    def bands(noises: Sequence[Noise]) -> list[Band]:
        return work.map(
            lambda noise: _band(noise, _sample(folds, gp, lags, runs, noise, given.memory, work), folds.spread), noises
        )

    return widened(sharpest(bands([*SHARES, Noise(0.01)])), bands, given)


def sharpest(bands: Sequence[Band]) -> Band:
    """All the regression's noise is process noise, unless a part of it gives a clearly better band.

    That happens when the sensor is what is noisy: fed back through the dynamics, its noise would be amplified.
    """
    return min(bands, key=lambda band: band.interval_score * (1.0 if band.noise.process_share == 1 else 1.1))


def widened(band: Band, bands: Callable[[Sequence[Noise]], list[Band]], given: Given) -> Band:
    """What the sensor cannot account for is the plant's disturbance or the model's error, and is added as such."""
    for _ in range(3):
        if not band.too_narrow:
            break
        share, doubt = band.noise
        wider = [Noise(4 * share, doubt)] + [Noise(share, 16 * doubt)] * (given.noise is None)
        best = min(
            (each for each in bands(wider) if not each.too_rough), key=lambda each: each.interval_score, default=band
        )
        if best.interval_score > 0.97 * band.interval_score:
            break
        band = best
    return band


def _white_part(values: Array) -> Array:
    """Per output, the variance of white noise with such third differences. The largest are joins between runs."""
    squares = np.diff(values, 3, axis=-2).reshape(-1, values.shape[-1]) ** 2 / 20
    known = [np.sort(column[~np.isnan(column)]) for column in squares.T]
    return np.array([each[: len(each) - len(each) // 30].mean() / 0.8 if len(each) > 10 else np.inf for each in known])


def _band(noise: Noise, errors: Array, spread: Array) -> Band:
    """Adds the least observation noise with which the band covers 95% of the rows, if the log is rough enough for it.

    The band is taken as normal, about the median and with the interquartile range, which diverged samples do not spoil.
    """
    low, median, high = np.quantile(errors, [0.25, 0.5, 0.75], axis=0, method="median_unbiased")
    miss, variance = np.abs(median), ((high - low) / 1.349) ** 2
    allowed, own = _ROUGHEST * _white_part(median), np.median([_white_part(run - median) for run in errors], axis=0)
    room = np.where(np.isinf(allowed), np.inf, np.maximum(allowed - np.minimum(own, 1e300), 0))
    lacking = (miss / _Z) ** 2 - variance

    def wanted(rows: Array) -> Array:
        known = [column[~np.isnan(column)] for column in rows.T]
        return np.array([max(np.quantile(each, 0.95, method="higher"), 0) if len(each) else 0.0 for each in known])

    added = np.minimum(wanted(lacking), room)
    reach = _Z * np.sqrt(variance + added)
    interval_score = np.nanmean(2 * reach + 40 * np.maximum(miss - reach, 0))
    fifths = np.array_split(np.arange(len(miss)), FOLDS)
    inside = np.vstack([lacking[rows] <= np.minimum(wanted(np.delete(lacking, rows, axis=0)), room) for rows in fifths])
    seen = ~np.isnan(miss)
    narrow = bool((np.mean(lacking <= added, axis=0, where=seen) < 0.9).any())
    rmse = float(np.sqrt(np.nanmean(miss**2)))
    return Band(
        noise,
        added * spread**2,
        np.mean(inside, axis=0, where=seen),
        rmse,
        float(interval_score),
        narrow,
        bool((own > allowed).any()),
    )
