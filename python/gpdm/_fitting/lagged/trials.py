"""Fitting one structure, and scoring its free runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._dynamics.assemble import assemble
from ..._dynamics.selection import Candidate
from ..._regression import mean as _mean
from ..._regression.mean import Affine
from ..._regression.process import GaussianProcess, condition, wrap
from ..._regression.search import default_rank
from ..._support.checks import Array
from ...kernels import Linear
from .folds import FOLDS, Folds, mean_square
from .structures import LINEAR, Given, Hyperparameters, Structure, hyperparameters

# Below this, errors are round-off and say nothing about a structure.
_EXACT = 1e-5


class Trial(NamedTuple):
    """Mean squares are per output, in deviations."""

    structure: Structure
    parameters: Hyperparameters
    held_out: Array
    in_sample: Array

    @property
    def score(self) -> float:
        """A model can follow every held-out fold and still go astray over the whole log, so that counts
        too. Doing better there earns nothing: a model that interpolates its training rows replays them."""
        return max(float(np.sqrt(np.mean(self.held_out + np.maximum(self.in_sample, self.held_out)) / 2)), _EXACT)


@dataclass(frozen=True)
class Bench:
    """What all trials of one fit share. `warmup` rows precede every run, so that all structures run the same rows."""

    folds: Folds
    given: Given
    warmup: int
    check: Callable[[], None]

    def trial(self, structure: Structure) -> Trial:
        X, Y, fold_of_row = self.folds.transitions(structure.lags)
        kernels, noise, mean = parameters = hyperparameters(structure, X, Y, self.given, self.check)
        rank = _rank(structure, X, Y, self.given) or 0
        natives = [kernel._native for kernel in kernels]
        means = _core.held_out_means(
            X, *_mean.split(mean, X, Y), natives, noise, fold_of_row.tolist(), FOLDS, rank, self.check
        )
        *of_folds, whole = (assemble(wrap(native, mean), structure.lags) for native in means)
        held_out = [self.folds.errors(plant, self.folds.windows(f, self.warmup, 3)) for f, plant in enumerate(of_folds)]
        in_sample = self.folds.errors(whole, self.folds.windows(None, self.warmup))
        return Trial(structure, parameters, mean_square(np.concatenate(held_out, axis=1)), mean_square(in_sample))

    def describe(self, trial: Trial) -> Candidate:
        structure, rmse = trial.structure, np.sqrt(trial.held_out) * self.folds.spread
        return Candidate(structure.form.name, *structure.lags, structure.delays, tuple(rmse.tolist()), trial.score)


def _rank(structure: Structure, X: Array, Y: Array, given: Given) -> int | None:
    """A linear kernel's rank is at most the number of its columns, so that cap loses nothing."""
    if structure.form == LINEAR:
        return len(structure.columns(Y.shape[1]))
    return default_rank(given.max_rank, len(X))


def regression(
    structure: Structure,
    parameters: Hyperparameters,
    X: Array,
    Y: Array,
    given: Given,
    check: Callable[[], None],
    compress: bool = True,
) -> GaussianProcess:
    """The structure's process on these transitions."""
    kernels, noise, mean = parameters
    # The noise floor was met on the rows that chose the parameters. These rows may reach further.
    if given.noise is None:
        noise = np.maximum(noise, [_core.least_dense_noise * k._native.diagonal(X).max() for k in kernels])
    rank = _rank(structure, X, Y, given)
    has_both_parts = structure.form.linear and structure.form.profile is not None
    if not (has_both_parts and isinstance(given.mean, str) and given.mean != "zero"):
        return condition(X, Y, kernels, noise, mean, rank, compress, check)
    gp = condition(X, Y, kernels, noise, mean, rank, False, check)
    # Sampled slopes are often unstable, though their mean is not. So the linear part's posterior mean
    # moves into the prior mean, which leaves the posterior mean as it was.
    assert isinstance(mean, Affine)
    slope, intercept = mean.A.copy(), mean.b.copy()
    for output, (kernel, posterior) in enumerate(zip(kernels, gp._posteriors())):
        linear = kernel.parts[1]
        assert isinstance(linear, Linear)
        dims = list(linear.dims or range(X.shape[1]))
        own = (
            linear.variance
            * posterior.weights
            @ (X[posterior.basis_rows][:, dims] - linear.offset)
            / linear.lengthscales**2
        )
        slope[output, dims] += own
        intercept[output] -= own @ linear.offset
    return condition(
        X, Y, [kernel.parts[0] for kernel in kernels], noise, Affine(slope, intercept), rank, compress, check
    )
