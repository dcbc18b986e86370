"""Maximum-likelihood hyperparameters for a kernel of any form."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._support.checks import Array, integer
from .._support.work import Work
from ..kernels import Kernel, Linear
from . import mean as _mean
from .likelihood import Likelihood

EXACT_ROWS = 2000
SPARSE_RANK = 500
_SEARCH_ROWS = 500


def default_rank(max_rank: int | None, rows: int) -> int | None:
    if max_rank is not None:
        return integer("max_rank", max_rank, 1)
    return None if rows <= EXACT_ROWS else SPARSE_RANK


def likelihoods(
    X: Array, Y: Array, forms: Sequence[Kernel], noise: Array | None, mean: _mean.Mean, check: Callable[[], None]
) -> list[Likelihood]:
    """One per output."""
    residuals = Y - _mean.evaluate(_mean.resolve(mean, X, Y), X, Y.shape[1])
    centred = isinstance(mean, str) and mean != "zero"
    return [
        Likelihood(form, X, Y[:, o], residuals[:, o], None if noise is None else float(noise[o]), centred, check)
        for o, form in enumerate(forms)
    ]


def _start(likelihood: Likelihood, length: float, noise: float) -> Array:
    """A long length scale needs a large variance to follow the same data. Parts of one kind start apart."""
    parameters: list[float] = []
    for index, leaf in enumerate(likelihood.leaves):
        columns = len(leaf.dims)
        twins = sum((other.kind, other.dims) == (leaf.kind, leaf.dims) for other in likelihood.leaves[:index])
        own = 1.0 if leaf.kind == Linear._kind else length / 4**twins
        parameters += [max(own, 1.0) ** 2] + [own * columns**0.5] * columns
    return likelihood.clip(np.log([*parameters, noise]))


def search(likelihood: Likelihood, rows: int, most_rows: int = EXACT_ROWS) -> tuple[Kernel, float]:
    """Screens fixed starts, follows the best few a short way, and finishes the best of those.

    Several starts are needed because one local optimum, which explains everything as noise, is easy to fall into.
    """
    screened = []
    for length in (0.03, 0.1, 0.3, 1.0, 3.0, 10.0):
        starts = [_start(likelihood, length, noise) for noise in (1e-1, 1e-3, 1e-5)]
        screened.append(max(((likelihood.evaluate(s, _SEARCH_ROWS)[0], s) for s in starts), key=lambda p: p[0]))
    screened.sort(key=lambda pair: -pair[0])
    kept, evaluations = (6, 100) if rows <= 120 else (2, 15)
    followed = [likelihood.maximise(start, _SEARCH_ROWS, evaluations) for _, start in screened[:kept]]
    best = likelihood.maximise(max(followed, key=lambda pair: pair[0])[1], _SEARCH_ROWS, 300)[1]
    if min(rows, most_rows) > _SEARCH_ROWS:
        best = likelihood.maximise(best, most_rows, 60 if rows <= 1000 else 30)[1]
    return likelihood.in_data_units(best)


def fit_outputs(
    X: Array, Y: Array, forms: Sequence[Kernel], noise: Array | None, mean: _mean.Mean, work: Work
) -> tuple[list[Kernel], Array]:
    fits = work.map(lambda each: search(each, len(X)), likelihoods(X, Y, forms, noise, mean, work.check))
    return [kernel for kernel, _ in fits], np.array([variance for _, variance in fits])
