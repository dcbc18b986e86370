"""The structures that a fit chooses among, and the hyperparameters of each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._dynamics.experiments import Lags
from ..._dynamics.memory import Informative, Memory
from ..._regression import mean as _mean
from ..._regression.likelihood import Likelihood, Prior
from ..._regression.search import likelihoods, search
from ..._support.checks import Array
from ..._support.scaling import Scaling, root_mean_square
from ...kernels import Kernel, Linear, Matern32, SquaredExponential

_ROWS = 500
_EVALUATIONS = 40


class Form(NamedTuple):
    """A kernel's form. `spread` is the prior deviation of every log length scale, or None for the layered prior."""

    name: str
    profile: type[SquaredExponential | Matern32] | None
    linear: bool
    spread: float | None = None


LINEAR = Form("linear", None, True)
GIVEN = Form("given", None, False)
NONLINEAR = (
    Form("Matern 3/2 + linear", Matern32, True),
    Form("squared exponential", SquaredExponential, False),
    Form("squared exponential + linear", SquaredExponential, True),
    Form("Matern 3/2", Matern32, False),
)
# Length scales held near e deviations: on a short log of the state they keep the fit from chasing the noise.
SMOOTH = Form("smooth squared exponential + linear", SquaredExponential, True, 0.5)


@dataclass(frozen=True)
class Structure:
    """Each input is read over `width` lags, after its delay."""

    form: Form
    output_lags: int
    width: int
    delays: tuple[int, ...]

    @property
    def lags(self) -> Lags:
        return Lags(self.output_lags, self.width + max(self.delays) if self.delays else 1)

    def columns(self, outputs: int) -> list[Column]:
        """The columns of the regressor that are read."""
        lags, inputs = self.lags, len(self.delays)
        read = [
            Column(row * outputs + o, o, (lags.outputs - 1 - row) / lags.outputs)
            for row in range(lags.outputs)
            for o in range(outputs)
        ]
        for row in range(lags.inputs):
            for i, delay in enumerate(self.delays):
                age = lags.inputs - 1 - row - delay
                if 0 <= age < self.width:
                    read.append(Column(lags.outputs * outputs + row * inputs + i, outputs + i, age / self.width))
        return read


class Column(NamedTuple):
    position: int
    signal: int  # The outputs, then the inputs.
    age: float  # From 0 for the newest value toward 1 for the oldest.


class Given(NamedTuple):
    """What the user has fixed."""

    kernels: Sequence[Kernel] | None
    noise: Array | None
    mean: _mean.Mean
    max_rank: int | None
    memory: Memory = Informative(48)  # With which bands are sampled.


class Hyperparameters(NamedTuple):
    kernels: list[Kernel]
    noise: Array
    mean: _mean.Affine | _mean.Function  # A linear kernel has no intercept, so it holds only together with this.


def hyperparameters(
    structure: Structure, X: Array, Y: Array, given: Given, check: Callable[[], None]
) -> Hyperparameters:
    columns = structure.columns(Y.shape[1])
    dims = [column.position for column in columns]
    read = None if len(dims) == X.shape[1] else dims
    form, mean = structure.form, _mean.resolve(given.mean, X, Y)
    if form == LINEAR:
        return Hyperparameters(*_linear(X, Y, Y - _mean.evaluate(mean, X, Y.shape[1]), read, given), mean)
    if form.profile is None:
        assert given.kernels is not None
        fits = [search(each, len(X), 1000) for each in likelihoods(X, Y, given.kernels, given.noise, given.mean, check)]
    else:
        kernel = form.profile(dims=read) + Linear(dims=read) if form.linear else form.profile(dims=read)
        each_output = likelihoods(X, Y, [kernel] * Y.shape[1], given.noise, given.mean, check)
        prior = _prior(form, columns, Y.shape[1])
        fits = [_most_probable(each, *prior) for each in each_output]
    return Hyperparameters([kernel for kernel, _ in fits], np.array([noise for _, noise in fits]), mean)


def _linear(X: Array, Y: Array, residuals: Array, dims: list[int] | None, given: Given) -> tuple[list[Kernel], Array]:
    """Least squares, as a Gaussian process whose prior is as broad as the noise floor allows."""
    read = X if dims is None else X[:, dims]
    scaling = Scaling.of(read)
    if not (isinstance(given.mean, str) and given.mean != "zero"):
        scaling = Scaling(np.zeros(read.shape[1]), np.hypot(*scaling))
    Z = scaling.apply(read)
    floor = 1.01 * _core.least_dense_noise * max(float(np.sum(Z**2, axis=1).max()), 1.0)
    slopes = np.linalg.solve(Z.T @ Z + floor * np.eye(Z.shape[1]), Z.T @ residuals)
    spread = Scaling.of(Y).spread
    noise = root_mean_square(residuals - Z @ slopes) ** 2 * len(X) / max(len(X) - Z.shape[1], 1)
    noise = np.maximum(noise, (1e-10 * spread) ** 2)
    variance = np.minimum(
        10 * spread**2, (noise if given.noise is None else np.maximum(given.noise, 1e-8 * noise)) / floor
    )
    kernels: list[Kernel] = [Linear(v, scaling.spread, scaling.centre, dims=dims) for v in variance]
    return kernels, noise if given.noise is None else given.noise


def _prior(form: Form, columns: Sequence[Column], outputs: int) -> tuple[Prior, list[Array]]:
    """The prior over the log parameters, and the points to start from.

    With d columns, log length scale = ½ log d + a + b · age + e. Each signal has its own a and b, and each column its
    own e, so the data can switch off a signal or its old lags as a whole. A linear part has one variance per signal.
    """
    d = len(columns)
    signals = np.array([column.signal for column in columns])
    of_signal = (signals[:, None] == np.unique(signals)).astype(float)
    ages = np.array([[column.age] for column in columns])
    lengths, slopes = slice(1, 1 + d), slice(2 + d, 2 + 2 * d)
    base = np.zeros(2 * d + 3 if form.linear else d + 2)
    base[0], base[-1] = -1.0, -5.0
    blocks: list[tuple[slice, Array]] = [(slice(0, 1), np.array([[3.0]])), (slice(-1, None), np.array([[5.0]]))]
    if form.spread is None:
        base[lengths] = 0.5 * np.log(d) + 0.5
        blocks += [(lengths, 1.5 * of_signal), (lengths, 1.5 * of_signal * ages), (lengths, np.eye(d))]
    else:
        base[lengths] = 1.0
        blocks += [(lengths, form.spread * np.eye(d))]
    if form.linear:
        base[slopes] = np.where(signals < outputs, 1.0, 1.5)
        blocks += [(slopes, 1.5 * of_signal)]

    parts = []
    for rows, block in blocks:
        parts.append(np.zeros((len(base), block.shape[1])))
        parts[-1][rows] = block
    basis = np.hstack(parts)

    starts = []
    for a in (0.0, 1.0, 2.0) if form.spread is None else (0.5,):
        for log_noise in (-3.0, -7.0):
            starts.append(np.zeros(basis.shape[1]))
            starts[-1][1] = (log_noise + 5.0) / 5.0
            starts[-1][2 : 2 + of_signal.shape[1]] = (a - 0.5) / 1.5
    return Prior(base, basis), starts


def _most_probable(likelihood: Likelihood, prior: Prior, starts: Sequence[Array]) -> tuple[Kernel, float]:
    def log_density(point: Array) -> float:
        return likelihood.evaluate(prior.base + prior.basis @ point, _ROWS)[0] - float(point @ point) / 2

    best = likelihood.maximise(max(starts, key=log_density), _ROWS, _EVALUATIONS, prior)[1]
    return likelihood.in_data_units(prior.base + prior.basis @ best)
