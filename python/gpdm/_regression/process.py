"""Gaussian process regression."""

from __future__ import annotations

import copyreg
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._support.audience import option, worded
from .._support.checks import Array, integer, table, variances, warn
from .._support.limits import require_memory
from .._support.scaling import Scaling, require_workable
from .._support.work import Work
from ..kernels import Kernel, SquaredExponential, _from_terms
from . import mean as _mean
from .mean import Affine, Function, Mean
from .search import default_rank, fit_outputs


class Gaussian(NamedTuple):
    """Independent normal distributions: a mean and a variance of one shape, in the data's units and their square."""

    mean: Array
    variance: Array


class GaussianProcess:
    """Independent Gaussian processes, one per output, conditioned on data with the given hyperparameters.

    Args:
        X: Inputs, shape (rows, columns).
        Y: Measured outputs, shape (rows, outputs).
        kernel: One for all outputs, or a list with one per output.
        noise_variance: Of the measurements in `Y`; one for all outputs, or one per output.
        mean: The prior mean: "zero"; "constant" or "linear", fitted to the data by least squares; an `Affine`; or
            a function from (rows, columns) to (rows, outputs).
        compress: Use fewer basis points where that moves no mean by 1e-3 deviations and no variance by 1e-3 of itself.
        max_rank: Use at most this many basis points, in time linear in the rows. None keeps the posterior exact.
    """

    __slots__ = ("_function", "_native")

    def __init__(
        self,
        X: ArrayLike,
        Y: ArrayLike,
        *,
        kernel: Kernel | Sequence[Kernel],
        noise_variance: ArrayLike,
        mean: Mean = "zero",
        compress: bool = True,
        max_rank: int | None = None,
    ) -> None:
        x, y = _training_data(X, Y)
        noise = variances("noise_variance", noise_variance, y.shape[1])
        built = condition(x, y, per_output(kernel, y.shape[1]), noise, _mean.resolve(mean, x, y), max_rank, compress)
        self._native: _core.GaussianProcess = built._native
        self._function: Function | None = built._function
        warn_of_small_noise(self)

    @classmethod
    def fit(
        cls,
        X: ArrayLike,
        Y: ArrayLike,
        *,
        kernel: Kernel | Sequence[Kernel] | None = None,
        noise_variance: ArrayLike | None = None,
        mean: Mean = "constant",
        max_rank: int | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> GaussianProcess:
        """Chooses the hyperparameters of greatest marginal likelihood. Deterministic, and independent of units.

        `X`, `Y` and `mean` are as in the constructor. `kernel` gives only the form (default: squared exponential);
        every part gets a length scale per column. A given `noise_variance` stays fixed. `max_rank=None` is exact up
        to 2,000 rows and takes 500 basis points above. `threads=None` uses all cores, and `progress=None` shows a
        bar on a terminal.
        """
        x, y = _training_data(X, Y)
        require_workable("X", x)
        require_workable("Y", y)
        forms = per_output(SquaredExponential() if kernel is None else kernel, y.shape[1])
        fixed = None if noise_variance is None else variances("noise_variance", noise_variance, y.shape[1])
        rank = default_rank(max_rank, len(x))
        require_room(len(x), y.shape[1], rank)
        with Work("fit", threads, progress) as work:
            kernels, noise = fit_outputs(x, y, forms, fixed, mean, work)
            gp = condition(x, y, kernels, noise, _mean.resolve(mean, x, y), rank)
        warn_of_small_noise(gp)
        return gp

    def predict(self, X: ArrayLike) -> Gaussian:
        """The distribution of f, without the noise, at each row of `X`. Both fields have shape (len(X), outputs)."""
        x = table("X", X, self._native.columns)
        mean, variance = self._native.predict(x)
        if self._function is not None:
            mean += _mean.evaluate(self._function, x, self._native.outputs)
        return Gaussian(mean, variance)

    def covariance(self, A: ArrayLike, B: ArrayLike | None = None) -> Array:
        """The covariance of f between the rows of `A` and of `B` (default: `A`), shape (outputs, len(A), len(B))."""
        a = table("A", A, self._native.columns)
        b = a if B is None else table("B", B, self._native.columns)
        size = 16.0 * self._native.outputs * len(a) * len(b) + 8.0 * (len(a) + len(b)) * self.rank.max()
        require_memory(size, f"a covariance of {len(a)} by {len(b)} rows", "use predict, which gives the variances")
        return np.stack([self._native.covariance(o, a, b) for o in range(self._native.outputs)])

    def jacobian(self, X: ArrayLike) -> Array:
        """The derivative of the mean, shape (len(X), outputs, columns). A mean function is differenced centrally."""
        x, outputs, function = table("X", X, self._native.columns), self._native.outputs, self._function
        slopes = np.stack([self._native.jacobian(o, x) for o in range(outputs)], axis=1)
        if function is not None:
            spread = Scaling.of(self._native.inputs).spread
            slopes += _mean.differentiate(lambda rows: _mean.evaluate(function, rows, outputs), x, spread)
        return slopes

    def updated(self, X: ArrayLike, Y: ArrayLike) -> GaussianProcess:
        """A new process that also knows these rows. The kernels, noise and mean stay as they are.

        It is as good as one built from all the rows. A dense factorisation is extended; a compressed or sparse basis is
        chosen again, in time linear in all the rows.
        """
        native = self._native
        x, y = _training_data(X, Y, native.columns, native.outputs)
        if self._function is not None:
            y -= _mean.evaluate(self._function, x, native.outputs)
        try:
            require_room(native.rows + len(x), native.outputs, native.max_rank or None)
        except ValueError:
            if 0 < native.max_rank < native.rows + len(x) or not native.stays_compressed(x, y):
                raise
        return wrap(native.updated(x, y), self._function)

    @property
    def kernels(self) -> tuple[Kernel, ...]:
        """The kernel of each output, in the data's units."""
        return tuple(_from_terms(posterior.terms) for posterior in self._posteriors())

    @property
    def noise_variance(self) -> Array:
        """The variance of each output's measurement noise, shape (outputs,)."""
        return np.array([posterior.noise_variance for posterior in self._posteriors()])

    @property
    def log_marginal_likelihood(self) -> Array:
        """The log density of each output's training data, in the data's units, shape (outputs,)."""
        return np.array([posterior.log_likelihood for posterior in self._posteriors()])

    @property
    def rank(self) -> np.typing.NDArray[np.int64]:
        """The number of basis points of each output, shape (outputs,). A prediction costs about its square."""
        return np.array([posterior.rank for posterior in self._posteriors()])

    @property
    def mean(self) -> Affine | Function:
        """The prior mean: an `Affine`, or the function that was given."""
        if self._function is not None:
            return self._function
        native = self._native
        slope = native.slope if native.slope.size else np.zeros((native.outputs, native.columns))
        return Affine(slope, native.intercept if native.intercept.size else 0.0)

    def _posteriors(self) -> list[_core.Posterior]:
        return [self._native.posterior(o) for o in range(self._native.outputs)]

    def __reduce__(self) -> Any:
        return copyreg.dispatch_table[GaussianProcess](self)  # For a subclass, which the table does not list.

    def __repr__(self) -> str:
        native = self._native
        return f"GaussianProcess(rows={native.rows}, columns={native.columns}, rank={self.rank.tolist()})"


def wrap(native: _core.GaussianProcess, mean: Affine | Function | None) -> GaussianProcess:
    gp = object.__new__(GaussianProcess)
    gp._native, gp._function = native, None if isinstance(mean, Affine) else mean
    return gp


def condition(
    X: Array,
    Y: Array,
    kernels: Sequence[Kernel],
    noise: Array,
    mean: Affine | Function,
    max_rank: int | None,
    compress: bool = True,
    check: Callable[[], None] | None = None,
) -> GaussianProcess:
    """The process of data that have been checked."""
    rank = 0 if max_rank is None else integer("max_rank", max_rank, 1)
    require_room(len(X), Y.shape[1], max_rank)
    natives = [kernel._native for kernel in kernels]
    return wrap(_core.GaussianProcess(X, *_mean.split(mean, X, Y), natives, noise, bool(compress), rank, check), mean)


def rebuilt(gp: GaussianProcess, factor: float, check: Callable[[], None]) -> GaussianProcess:
    """Conditioned afresh on its own data, and so untuned, with `factor` times the kernels and the noise."""
    old, kernels = gp._native, [kernel._scaled(factor)._native for kernel in gp.kernels]
    data, compress = (old.inputs, old.targets, old.slope, old.intercept), bool((gp.rank < old.rows).any())
    return wrap(
        _core.GaussianProcess(*data, kernels, factor * gp.noise_variance, compress, old.max_rank, check), gp._function
    )


def rescaled(gp: GaussianProcess, factor: float, check: Callable[[], None]) -> GaussianProcess:
    """The same posterior mean, with `factor` times the covariance: the kernels and the noise both take it."""
    if factor == 1:
        return gp
    old, new = gp._native, rebuilt(gp, factor, check)._native
    same_basis = all(new.posterior(o).basis_rows == p.basis_rows for o, p in enumerate(gp._posteriors()))
    if 0 < old.max_rank < old.rows and same_basis:  # The weights may have been tuned.
        weights = [posterior.weights / factor for posterior in gp._posteriors()]
        if not all(np.allclose(new.posterior(o).weights, each, rtol=1e-9, atol=0) for o, each in enumerate(weights)):
            new = new.tuned(weights)
    return wrap(new, gp._function)


def require_room(rows: int, outputs: int, max_rank: int | None) -> None:
    name = worded("max_rank", "--max-rank")
    if max_rank is None or max_rank >= rows:
        size, remedy = (12.0 + 4 * outputs) * rows**2, f"set {name}, such as {option('max_rank')}500"
    else:
        pivoting = 16.0 * min(rows, max(5000, 10 * max_rank))
        size, remedy = (
            max_rank * (pivoting + (100.0 + 12 * outputs) * max_rank),
            f"lower {name}",
        )
    require_memory(size, f"a posterior of {rows} rows", remedy)


def warn_of_small_noise(gp: GaussianProcess) -> None:
    inputs = gp._native.inputs
    for output, (kernel, noise) in enumerate(zip(gp.kernels, gp.noise_variance)):
        floor = _core.least_dense_noise * kernel._native.diagonal(inputs).max()
        if noise < floor:
            warn(
                f"noise_variance {noise:.3g} of output {output} is below {floor:.3g}, 1e-8 of the kernel's variance, "
                "where a dense posterior is unstable: the compressed form is used, without its accuracy check"
            )
            return


def per_output(kernel: Kernel | Sequence[Kernel], outputs: int) -> list[Kernel]:
    kernels = list(kernel) if isinstance(kernel, list | tuple) else [kernel] * outputs
    checked = [k for k in kernels if isinstance(k, Kernel)]
    if len(checked) < len(kernels):
        raise TypeError(f"kernel must be one such as gpdm.kernels.Matern52(), or a list of them, got {kernel!r}")
    if len(checked) != outputs:
        raise ValueError(f"kernel must be one for all outputs or a list of {outputs}, got a list of {len(checked)}")
    return checked


def _training_data(
    X: ArrayLike, Y: ArrayLike, columns: int | None = None, outputs: int | None = None
) -> tuple[Array, Array]:
    x, y = table("X", X, columns), table("Y", Y, outputs)
    for name, array in (("X", x), ("Y", y)):
        if array.size == 0:
            raise ValueError(f"{name} is empty, with shape {array.shape}: it needs a row and a column")
    if len(x) != len(y):
        raise ValueError(f"X and Y must have the same number of rows, got {len(x)} and {len(y)}")
    return x, y
