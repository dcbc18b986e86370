"""One output's marginal likelihood in standardised units, and its maximisation."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._support.checks import Array
from .._support.scaling import Scaling, root_mean_square
from ..kernels import Kernel, Linear, _from_terms, _Term

# Standardised: a column that does not matter gets a length scale of 1e5 deviations.
_VARIANCE_RANGE, _LENGTH_RANGE, _NOISE_RANGE = (1e-10, 1e7), (1e-3, 1e5), (1e-12, 1e2)


def spread_rows(X: Array, y: Array, most: int) -> np.typing.NDArray[np.intp]:
    """At most that many rows, evenly spaced in an order that depends on their values and not on their position."""
    order = np.lexsort((y, *X.T[::-1]))
    return order if len(order) <= most else order[np.linspace(0, len(order) - 1, most).round().astype(int)]


@dataclass(frozen=True)
class Prior:
    """Log parameters `base + basis @ θ`, with θ standard normal."""

    base: Array
    basis: Array


class Likelihood:
    """The likelihood of a kernel's form, as a function of standardised log parameters.

    They are, for each elementary kernel, its variance and then a length scale per column read; last comes the noise.
    """

    def __init__(
        self,
        form: Kernel,
        X: Array,
        targets: Array,
        residuals: Array,
        noise: float | None,
        centred: bool,
        check: Callable[[], None],
    ) -> None:
        """With `centred`, a linear kernel whose offset is 0 passes through the centre of the data instead."""
        form._native.diagonal(X[:1])  # Refuses a kernel that does not fit the columns.
        self._data, self._check = X, check
        self._scaling = Scaling.of(X)
        self._X = self._scaling.apply(X)
        # What a mean leaves of exactly constant or linear targets is round-off, and sets no scale.
        self._unit = max(float(root_mean_square(residuals)), 1e-12 * float(np.abs(targets).max())) or 1.0
        self._y = residuals / self._unit
        self._noise = noise
        self._form = [self._centre(term) if centred else term for term in form._terms]
        self._terms = [self._standardise(term) if term.is_elementary else term for term in self._form]
        self.leaves = [term for term in self._terms if term.is_elementary]
        ranges = [r for leaf in self.leaves for r in [_VARIANCE_RANGE] + [_LENGTH_RANGE] * len(leaf.dims)]
        self._low, self._high = np.log([*ranges, _NOISE_RANGE]).T
        self._rows: dict[int, tuple[Array, Array]] = {}

    def _columns(self, term: _Term) -> list[int]:
        return list(term.dims or range(self._X.shape[1]))

    def _centre(self, term: _Term) -> _Term:
        if term.kind != Linear._kind or any(term.offset):
            return term
        return term._replace(offset=tuple(self._scaling.centre[self._columns(term)].tolist()))

    def _standardise(self, term: _Term) -> _Term:
        """The term on standardised columns, with the length scales that count as 1."""
        dims = self._columns(term)
        offset = np.zeros(len(dims))
        if term.kind == Linear._kind:
            offset = (np.array(term.offset) - self._scaling.centre[dims]) / self._scaling.spread[dims]
        return _Term(term.kind, 1.0, tuple(np.hypot(1, offset)), tuple(offset.tolist()), tuple(dims))

    def _terms_at(self, parameters: Array) -> list[_Term]:
        values, terms = np.exp(parameters), []
        for term in self._terms:
            if term.is_elementary:
                own, values = np.split(values, [1 + len(term.dims)])
                term = term._replace(variance=own[0], lengthscales=tuple((own[1:] * term.lengthscales).tolist()))
            terms.append(term)
        return terms

    def evaluate(self, parameters: Array, rows: int, gradient: bool = False) -> tuple[float, Array]:
        """The log likelihood of at most `rows` rows and, if asked for, its gradient."""
        self._check()
        if rows not in self._rows:
            chosen = spread_rows(self._X, self._y, rows)
            self._rows[rows] = self._X[chosen], self._y[chosen]
        fixed = self._noise is not None
        noise = np.exp(parameters[-1]) if self._noise is None else self._noise / self._unit**2
        kernel = _core.Kernel(self._terms_at(parameters))
        value, _, slopes = kernel.log_likelihood(*self._rows[rows], noise, fixed, gradient, self._check)
        return value, np.array(slopes)

    def maximise(self, start: Array, rows: int, evaluations: int, prior: Prior | None = None) -> tuple[float, Array]:
        """The best value seen by L-BFGS-B, and where. With a prior, the search is over its θ."""
        from scipy.optimize import minimize

        best = (-np.inf, start)
        # The optimiser's first step is as long as the gradient. A cost per row keeps it in the start's basin.
        count = min(rows, len(self._y))
        left = iter(range(evaluations))

        def cost(point: Array) -> tuple[float, Array]:
            nonlocal best
            next(left)
            if prior is None:
                value, slopes = self.evaluate(point, rows, gradient=True)
            else:
                wanted = prior.base + prior.basis @ point
                allowed = self.clip(wanted)
                value, slopes = self.evaluate(allowed, rows, gradient=True)
                value, slopes = value - float(point @ point) / 2, (slopes * (wanted == allowed)) @ prior.basis - point
            if not np.isfinite(value):
                return 1e10, np.zeros_like(point)
            if value > best[0]:
                best = (value, point.copy())
            return -value / count, -slopes / count

        bounds = list(zip(self._low, self._high)) if prior is None else None
        with contextlib.suppress(StopIteration):
            options = {"maxcor": 30, "ftol": 1e-5 / count, "gtol": 1e-3 / count}
            minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
        return best

    def clip(self, parameters: Array) -> Array:
        return np.clip(parameters, self._low, self._high)

    def in_data_units(self, parameters: Array) -> tuple[Kernel, float]:
        """The kernel and the noise variance."""
        terms = self._terms_at(self.clip(parameters))
        for i, term in enumerate(terms):
            if term.is_elementary:
                terms[i] = self._form[i]._replace(
                    variance=float(term.variance),
                    lengthscales=tuple((self._scaling.spread[list(term.dims)] * term.lengthscales).tolist()),
                )
        kernel = _from_terms(terms)._scaled(self._unit**2)
        if self._noise is not None:
            return kernel, self._noise
        floor = _core.least_dense_noise * kernel._native.diagonal(self._data).max()
        return kernel, float(np.exp(self.clip(parameters)[-1]) * self._unit**2 + floor)
