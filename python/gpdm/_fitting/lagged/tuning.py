"""Tuning a sparse posterior's weights for free-run error.

Regression minimises the error of one step from measured, noisy outputs. That bias does not shrink as a log grows, and
on a long one it is most of what is left. Gauss–Newton steps on the error of whole runs remove it. On a short log
they overfit, so they are not tried.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._dynamics.assemble import assemble
from ..._dynamics.experiments import Experiment, Lags, experiments_of, regressors, transitions
from ..._regression.mean import evaluate
from ..._regression.process import GaussianProcess, rebuilt, wrap
from ..._support.checks import Array, warn
from ..._support.work import Work
from .folds import FOLDS, HOPELESS, Folds, Window, mean_square
from .noise import Band, tuned_band
from .structures import Given

_ITERATIONS = 6
_MOST_ROWS = 40_000
_MOST_SENSITIVITIES = 8_000_000
_LEAST_GAIN = 0.2


class Tuned(NamedTuple):
    gp: GaussianProcess
    band: Band
    mean_square: Array  # On the last fold, in deviations.


def tune(gp: GaussianProcess, lags: Lags, experiments: Sequence[Experiment], given: Given, work: Work) -> Tuned | None:
    """Tunes on all folds but the last, and gives None unless the RMSE on that one falls by a fifth."""
    folds = Folds(experiments, _most_rows(gp))
    training = [window for fold in range(FOLDS - 1) for window in folds.windows(fold, lags.longest, whole=lags)]
    last = folds.windows(FOLDS - 1, lags.longest, whole=lags)
    if not (training and last and gp.rank.all()):
        return None

    best = _descend([gp], lags, folds, training, work)
    before, after = _error(gp, lags, folds, last), _error(best, lags, folds, last)
    if after.mean() > (1 - _LEAST_GAIN) ** 2 * before.mean():
        return None
    return Tuned(best, tuned_band(folds, best, lags, last, given, work), after)


def retuned(known: GaussianProcess, lags: Lags, added: Sequence[Experiment], work: Work) -> GaussianProcess:
    """A tuned process after an update: tuned again, on as many old rows as new, from the best of its starts."""
    X, Y = transitions("outputs", added, lags)
    gp, data = known.updated(X, Y), known._native
    old, new = (known.predict(rows[:: len(rows) // 2000 + 1]).variance for rows in (data.inputs, X))
    starts = [gp, rebuilt(gp, 1.0, work.check)]
    if np.mean((new > 4 * old.max(axis=0)).any(axis=1)) > 0.02:
        warn(
            "the new log reaches beyond the data that this model's kernel, rank and noise were chosen on, so its bands "
            "may not hold there: to be sure of them, fit it again on all the logs"
        )
    else:  # A basis that is chosen again follows the new rows, and serves the old ones worse if those are few.
        same = data.on_same_basis(X, gp._native.targets[data.rows :])
        starts.append(wrap(same.tuned([p.weights for p in known._posteriors()]), known._function))
    targets = data.targets + (0 if known._function is None else evaluate(known._function, data.inputs, data.outputs))
    logs = experiments_of(data.inputs, targets, lags), added
    folds = Folds([piece for log in logs for piece in Folds(log, _most_rows(gp) // 2).experiments], 2 * _most_rows(gp))
    windows = folds.windows(None, lags.longest, whole=lags)
    if not (windows and gp.rank.all()):
        return gp
    return _descend(starts, lags, folds, windows, work)


def _most_rows(gp: GaussianProcess) -> int:
    return max(_MOST_ROWS // gp._native.outputs**2, 5000)


def _error(gp: GaussianProcess, lags: Lags, folds: Folds, windows: Sequence[Window]) -> Array:
    return np.maximum(mean_square(folds.errors(assemble(gp, lags), windows)), 1e-20)


def _descend(
    starts: Sequence[GaussianProcess], lags: Lags, folds: Folds, windows: Sequence[Window], work: Work
) -> GaussianProcess:
    from scipy.linalg import solve_triangular

    best, least = min(((gp, _error(gp, lags, folds, windows)) for gp in starts), key=lambda pair: np.log(pair[1]).sum())
    # In the whitened weights w = Lzᵀβ the prior is standard normal, which makes the identity the natural damping.
    unwhiten = [solve_triangular(p.basis_factor.T, np.eye(p.rank)) for p in best._posteriors()]
    work.expect(_ITERATIONS)
    for _ in range(_ITERATIONS):
        step = _gauss_newton(best, lags, folds, windows, unwhiten, np.sqrt(least) * folds.spread, work)
        work.advance()
        for length in 0.5 ** np.arange(6) if np.isfinite(step).all() else ():
            moves = np.split(length * step, np.cumsum(best.rank)[:-1])
            weights = [p.weights + matrix @ move for p, matrix, move in zip(best._posteriors(), unwhiten, moves)]
            trial = wrap(best._native.tuned(weights), best._function)
            reached = _error(trial, lags, folds, windows)
            if (gain := np.log(least / reached).mean()) > 0:
                best, least = trial, reached
                break
        else:
            break
        if gain < 0.02:
            break
    return best


def _gauss_newton(
    gp: GaussianProcess,
    lags: Lags,
    folds: Folds,
    windows: Sequence[Window],
    unwhiten: Sequence[Array],
    rmse: Array,
    work: Work,
) -> Array:
    """The step in all outputs' whitened weights, with each output's errors counted in units of its RMSE."""
    size = int(gp.rank.sum())
    normal, descent = np.eye(size), np.zeros(size)
    plant = assemble(gp, lags)
    batch = max(_MOST_SENSITIVITIES // (max(w.end - w.start for w in windows) * size * folds.outputs), 1)
    for first in range(0, len(windows), batch):
        work.check()
        some = windows[first : first + batch]
        runs = folds.runs(plant, some)[:, 0]
        misses = np.full_like(runs, np.nan)
        for miss, run, window in zip(misses, runs, some):
            miss[: window.end - window.start] = folds.measured(window) - run[: window.end - window.start]
        usable = np.abs(misses) < HOPELESS * folds.spread
        with np.errstate(over="ignore", invalid="ignore"):
            paths = np.where(np.abs(runs) < 1e100, runs, 0)
            slopes = (sensitivities(gp, lags, *folds.drives(lags, some), paths, unwhiten) / rmse[:, None])[usable]
            normal += slopes.T @ slopes
            descent += slopes.T @ (misses / rmse)[usable]
    try:
        return np.linalg.solve(normal, descent).astype(float)
    except np.linalg.LinAlgError:  # A run was so unstable that the damping is lost in round-off.
        return np.full(size, np.nan)


def sensitivities(
    gp: GaussianProcess, lags: Lags, histories: Array, inputs: Array, runs: Array, unwhiten: Sequence[Array]
) -> Array:
    """The derivative of mean runs, shape (runs, steps, outputs), by the whitened weights, as a last axis.

    Each step adds its own features to the derivatives of the lagged outputs, carried by the mean's Jacobian.
    """
    count, steps, outputs = runs.shape
    fed_back, padding = lags.outputs * outputs, lags.longest
    rows = []
    for history, u, y in zip(histories, inputs, runs):
        past = history[:fed_back].reshape(-1, outputs), history[fed_back:].reshape(lags.inputs - 1, u.shape[1])
        whole = (
            np.vstack([np.zeros((n - len(p), new.shape[1])), p, new])
            for n, p, new in zip((padding, padding - 1), past, (y, u))
        )
        rows.append(regressors(Experiment(*whole), lags)[0])
    X, training = np.vstack(rows), gp._native.inputs

    result = np.zeros((count, lags.outputs + steps, outputs, int(gp.rank.sum())))
    for o, (kernel, posterior, end) in enumerate(zip(gp.kernels, gp._posteriors(), np.cumsum(gp.rank))):
        features = kernel._native.gram(X, training[posterior.basis_rows]) @ unwhiten[o]
        result[:, lags.outputs :, o, end - posterior.rank : end] = features.reshape(count, steps, -1)
    carry = gp.jacobian(X)[..., :fed_back].reshape(count, steps, outputs, fed_back)
    for t in range(steps):
        result[:, lags.outputs + t] += carry[:, t] @ result[:, t : lags.outputs + t].reshape(count, fed_back, -1)
    return result[:, lags.outputs :]
