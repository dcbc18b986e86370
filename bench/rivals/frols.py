"""SysIdentPy: a polynomial NARX model for each output, whose terms FROLS picks and AIC counts."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sysidentpy.basis_function import Polynomial
from sysidentpy.model_structure_selection import FROLS
from sysidentpy.parameter_estimation import LeastSquares

from .signals import Array, Experiment, FreeRun, end_to_end

MOST_CANDIDATE_TERMS = 600
MOST_TERMS = 30


class Setting(NamedTuple):
    lags: int
    degree: int
    same_row: bool

    def __str__(self) -> str:
        return f"{self.lags} lags, degree {self.degree}" + ", same row" * self.same_row

    def candidate_terms(self, inputs: int) -> int:
        return math.comb(self.lags * (1 + inputs) + self.degree, self.degree)

    def aligned(self, u: Array) -> Array:
        """SysIdentPy's shortest lag is 1, so an input reaches its own row only by moving one row earlier."""
        return np.concatenate([u[1:], u[-1:]]) if self.same_row else u


def settings(train: Sequence[Experiment], warmup: int) -> list[Setting]:
    grid = itertools.starmap(Setting, itertools.product((2, 3, 4, 6, 10, 16, 32), (1, 2, 3), (False, True)))
    inputs = train[0].u.shape[1]
    return [each for each in grid if each.lags <= warmup and each.candidate_terms(inputs) <= MOST_CANDIDATE_TERMS]


def fit(train: Sequence[Experiment], setting: Setting) -> FreeRun:
    y, u = end_to_end(train)  # It takes one experiment.
    lags, inputs = setting.lags, u.shape[1]
    models = [
        FROLS(
            ylag=lags,
            xlag=lags if inputs == 1 else [list(range(1, lags + 1))] * inputs,
            order_selection=True,
            info_criteria="aic",
            n_info_values=min(MOST_TERMS, setting.candidate_terms(inputs)),
            estimator=LeastSquares(),
            basis_function=Polynomial(degree=setting.degree),
        ).fit(X=setting.aligned(u), y=output[:, None])
        for output in y.T
    ]

    def run(past: Array, u: Array) -> Array:
        drive = setting.aligned(u)[len(past) - lags :]
        return np.hstack([model.predict(X=drive, y=past[-lags:, [i]])[lags:] for i, model in enumerate(models)])

    return run
