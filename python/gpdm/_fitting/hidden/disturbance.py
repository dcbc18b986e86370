"""What a structure leaves unexplained, as an autoregression for each output."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.checks import Array
from .logs import Rows
from .structure import Structure
from .training import EXACT

_MOST_LAGS = 32
_ALMOST_ONE = 1 - 1e-12


class Autoregression(NamedTuple):
    reflections: Array
    deviation: float  # Of the innovation.
    innovations: Array  # NaN where they cannot be had.

    @property
    def coefficients(self) -> Array:
        """Nearest lag first."""
        found = np.zeros(0)
        for reflection in self.reflections:
            found = _extended(found, reflection)
        return found


def _extended(coefficients: Array, reflection: float) -> Array:
    return np.append(coefficients - reflection * coefficients[::-1], reflection)


def autoregression(e: Array) -> Autoregression:
    """By Burg's method, which is always stationary and stays accurate near a unit root. It takes the pairs that gaps
    leave. The order minimises Akaike's criterion, with a somewhat higher price per lag."""
    seen = int(np.sum(~np.isnan(e)))
    variance = float(np.nansum(e**2)) / max(seen, 1) + EXACT**2
    forward, backward, reflections = e, e, list[float]()
    best, least = Autoregression(np.zeros(0), variance**0.5, e), seen * np.log(variance)
    while len(reflections) < min(_MOST_LAGS, seen // 10):
        f, b = forward[1:], backward[:-1]
        pairs = ~np.isnan(f + b)
        if pairs.sum() < seen / 4:
            return best if len(reflections) >= 4 else _from_covariances(e, seen)
        power = np.sum(f[pairs] ** 2 + b[pairs] ** 2) + pairs.sum() * EXACT**2 / 100
        reflections.append(float(np.clip(2 * f[pairs] @ b[pairs] / power, -_ALMOST_ONE, _ALMOST_ONE)))
        forward, backward = f - reflections[-1] * b, b - reflections[-1] * f
        variance *= 1 - reflections[-1] ** 2
        if (cost := seen * np.log(variance) + 3 * len(reflections)) < least:
            padded = np.r_[np.full(len(reflections), np.nan), forward]
            best, least = Autoregression(np.array(reflections), variance**0.5, padded), cost
    return best


def _from_covariances(e: Array, seen: int) -> Autoregression:
    """For an output that is logged only now and then: white noise plus a first-order drift, matched at the two
    shortest lags that occur."""
    variance, correlations = float(np.nanmean(e**2)) + EXACT**2, {}
    for lag in range(1, min(len(e) // 4, 256)):
        products = e[lag:] * e[:-lag]
        if np.sum(~np.isnan(products)) > seen / 8:
            correlations[lag] = float(np.nanmean(products)) / variance
        if len(correlations) == 2:
            break
    if len(correlations) < 2 or next(iter(correlations.values())) < 2 / np.sqrt(seen):
        return Autoregression(np.zeros(0), variance**0.5, e)
    (near, first), (far, second) = correlations.items()
    keep = float(np.clip(second / first, 0.3, 0.99)) ** (1 / (far - near))
    wanted = min(first / keep**near, 0.999) * keep ** np.arange(1, _MOST_LAGS + 1)
    coefficients, reflections, left = np.zeros(0), [], 1.0
    for k in range(_MOST_LAGS):
        reflections.append((wanted[k] - coefficients @ wanted[:k][::-1]) / left)
        coefficients, left = _extended(coefficients, reflections[-1]), left * (1 - reflections[-1] ** 2)
    return Autoregression(np.array(reflections), float(np.sqrt(variance * left)), np.full(len(e), np.nan))


class Disturbances:
    def __init__(self, s: Structure, rows: Rows) -> None:
        self._structure, self._rows = s, rows
        apart = np.insert(s.follow(rows)[0], rows.ends[:-1], np.nan, axis=0)
        self.each = [autoregression(np.ascontiguousarray(column)) for column in apart.T]
        self.deviations = np.array([each.deviation for each in self.each])

    def coefficients(self) -> Array:
        """A row per output, padded with zeros."""
        rows = [each.coefficients for each in self.each]
        return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])

    def independent_rows(self) -> float:
        """How many independent values would tell as much about the residuals' mean."""
        spans = [np.prod((1 + each.reflections) / (1 - each.reflections)) for each in self.each]
        return float(len(self._rows) / np.exp(np.mean(np.log(spans))))

    def mixing(self) -> Array:
        """The Cholesky factor of the innovations' covariance."""
        innovations = np.column_stack([each.innovations for each in self.each])
        whole = innovations[~np.isnan(innovations).any(axis=1)]
        gram = whole.T @ whole + np.diag(10 * self.deviations**2)
        scale = self.deviations / np.sqrt(np.diag(gram))
        return np.asarray(np.linalg.cholesky(gram) * scale[:, None])

    def white_shares(self) -> Array:
        """The sensor's white noise, over the innovation's variance. It is the floor of the spectrum that e gives y."""
        s, z = self._structure, np.exp(1j * np.pi * (np.arange(64) + 0.5) / 64)
        coefficients = self.coefficients()
        colour = 1 / (1 - (z[:, None] ** -np.arange(1, coefficients.shape[1] + 1)) @ coefficients.T)
        A, C = s.mean_slopes(self._rows)
        path = np.eye(s.outputs) + C @ np.linalg.solve(z[:, None, None] * np.eye(s.order) - A, s.K[None])
        spectrum = np.sum(np.abs(path * colour[:, None] @ self.mixing()) ** 2, axis=2)
        return np.asarray(np.minimum(spectrum.reshape(4, 16, -1).mean(axis=1).min(axis=0) / self.deviations**2, 1))
