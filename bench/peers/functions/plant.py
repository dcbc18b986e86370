"""An output-error model and its run as plain arrays, and the draws of its prior. The symbols are docs/method.md's."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..study import Array

COSINES = 128


class Draws(NamedTuple):
    amplitudes: Array  # (samples, cosines)
    phases: Array  # (samples, cosines)
    frequencies: Array  # (samples, columns, cosines), on scaled regressors.
    basis_noise: Array  # (samples, rank)
    process_noise: Array  # (samples, steps)
    sensor_noise: Array  # (samples, steps)


@dataclass(frozen=True)
class Plant:
    """One output and one input, a constant mean, and a dense posterior with a Matérn 3/2 kernel.

    Regressors are multiplied by `scales`, so that the kernel is `variance (1 + r) exp(-r)` at the distance r.
    """

    variance: float
    scales: Array  # (columns,)
    intercept: float
    basis: Array  # (rank, columns), scaled.
    weights: Array  # (rank,)
    transform: Array  # (rank, rank)
    deviations: Array  # Of the noise: the regression's, the process's and the sensor's.
    history: Array  # (output lags,)
    inputs: Array  # (steps, input lags): the inputs' part of each step's regressor.

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """The log of the length whose upper tail has the probability s⁴, against logit(s).

        The length ω has `1 / (1 + ω²) ~ Beta(3/2, columns/2)`.
        """
        logits = np.linspace(-25, 25, 2001)
        share = special.betaincinv(1.5, len(self.scales) / 2, special.expit(logits) ** 4)
        return logits, -special.logit(share) / 2

    def draw(self, rng: np.random.Generator, samples: int, steps: int) -> Draws:
        shape = samples, COSINES
        s = (np.arange(COSINES) + rng.random(shape)) / COSINES
        lengths = np.exp(np.interp(special.logit(s), *self._spectrum))
        frequencies = rng.standard_normal((samples, len(self.scales), COSINES))
        frequencies *= (lengths / np.sqrt(np.einsum("scj,scj->sj", frequencies, frequencies)))[:, None]
        amplitudes = rng.rayleigh(size=shape) * np.sqrt(self.variance * 4 * s**3 / COSINES)
        counts = len(self.basis), steps, steps
        noises = (rng.normal(0, deviation, (samples, count)) for deviation, count in zip(self.deviations, counts))
        return Draws(amplitudes, rng.uniform(-np.pi, np.pi, shape), frequencies, *noises)

    @cached_property
    def expansion(self) -> Array:
        """The matrix for which `[x, 1, x·x] @ expansion` holds the squared distances to the basis points."""
        return np.vstack([-2 * self.basis.T, (self.basis**2).sum(1), np.ones(len(self.basis))]).copy(order="C")
