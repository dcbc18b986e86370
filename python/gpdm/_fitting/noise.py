"""The process and observation noise that make a model's 95% band honest on held-out rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._assemble import assemble
from .._checks import Array
from .._memory import Informative
from .._work import Work
from .folds import FOLDS
from .trials import Bench, Trial, regression

_Z = 1.959964
_SAMPLES = 24
_MOST_STEPS = 400  # Per fold.
_MEMORY = Informative(48)


class Noise(NamedTuple):
    """`process_share` of the regression's noise enters the state. The rest is per output."""

    process_share: float
    observation_variance: Array
    coverage: Array


def calibrate(bench: Bench, trial: Trial, work: Work) -> Noise:
    """All the regression's noise is process noise, unless a part of it gives clearly sharper bands.

    That happens when the sensor is what is noisy: fed back through the dynamics, its noise would be amplified.
    """
    folds, lags = bench.folds, trial.structure.lags
    X, Y, fold_of_row = folds.transitions(lags)
    shares = (1.0, 0.3, 0.1)

    def run_fold(fold: int) -> list[Array]:
        rest = fold_of_row != fold
        windows = folds.windows(fold, bench.warmup) if rest.any() else []
        lengths = np.cumsum([0] + [window.end - window.start for window in windows])
        windows = [w._replace(end=min(w.end, w.start + _MOST_STEPS - n)) for w, n in zip(windows, lengths) if n < _MOST_STEPS]
        if not windows:
            return [np.empty((_SAMPLES, 0, folds.outputs))] * len(shares)
        gp = regression(trial.structure, trial.parameters, X[rest], Y[rest], bench.given, work.check)
        errors = []
        for share in shares:
            work.check()
            errors.append(folds.errors(assemble(gp, lags, None, share * gp.noise_variance), windows, _SAMPLES, _MEMORY))
        return errors

    by_share = zip(*work.map(run_fold, range(FOLDS)))
    scores, variances, coverages = zip(*(_widen(np.concatenate(errors, axis=1)) for errors in by_share))
    best = int(np.argmin(np.array(scores) * [1.0, 1.1, 1.1]))
    return Noise(shares[best], variances[best] * folds.spread**2, coverages[best])


def _widen(errors: Array) -> tuple[float, Array, Array]:
    """The least variance to add so that the band covers 95% of rows; with the band's interval score and coverage.

    The band is taken as normal, about the median and with the interquartile range, which diverged samples do not spoil.
    """
    low, median, high = np.quantile(np.clip(errors, -1e3, 1e3), [0.25, 0.5, 0.75], axis=0, method="median_unbiased")
    miss, variance = np.abs(median), ((high - low) / 1.349) ** 2
    added = np.maximum(np.nanquantile((miss / _Z) ** 2 - variance, 0.95, axis=0, method="higher"), 0)
    reach = _Z * np.sqrt(variance + added)
    score = np.nanmean(2 * reach + 40 * np.maximum(miss - reach, 0))
    return float(score), added, np.mean(miss <= reach * (1 + 1e-9), axis=0, where=~np.isnan(miss))
