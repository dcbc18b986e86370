"""Which lags and delays are worth trying."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..._dynamics.experiments import Lags
from ..._support.limits import require_memory
from ..._support.scaling import Scaling
from .folds import Folds
from .structures import LINEAR, Form, Structure

_OUTPUT_LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_WIDTHS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_NONLINEAR_LAGS = ((2, 2), (5, 5), (10, 10), (16, 16), (4, 24))
_LONGEST_DELAY = 100
MOST_COLUMNS = 200


class LagSearch:
    """The structures that a log can support, within the lags that the user has fixed."""

    def __init__(self, folds: Folds, output_lags: int | None, input_lags: int | None) -> None:
        self._folds, self._output_lags, self._input_lags = folds, output_lags, input_lags
        self._no_delays: tuple[int, ...] = (0,) * folds.inputs
        self._transitions = folds.count(self.simplest(LINEAR).lags)
        self._longest = max(min(folds.steps // 6, _LONGEST_DELAY + 20), self.simplest(LINEAR).lags.longest)

    def _structure(self, form: Form, output_lags: int, width: int, delays: tuple[int, ...]) -> Structure:
        return Structure(form, self._output_lags or output_lags, (self._input_lags or width) if delays else 1, delays)

    def simplest(self, form: Form) -> Structure:
        return self._structure(form, 1, 1, self._no_delays)

    def _supported(self, structures: Iterable[Structure], simplest: Structure) -> list[Structure]:
        """Without repeats, those that lose under half of the transitions and have three of them for each column."""

        def is_supported(structure: Structure) -> bool:
            columns, count = len(structure.columns(self._folds.outputs)), self._folds.count(structure.lags)
            enough = 2 * count > self._transitions and count >= 3 * columns
            return enough and columns <= MOST_COLUMNS and structure.lags.longest <= self._longest

        return [each for each in dict.fromkeys(structures) if is_supported(each)] or [simplest]

    def linear(self) -> list[Structure]:
        grid = (
            self._structure(LINEAR, output_lags, width, delays)
            for delays in (self._no_delays, self._delays())
            for output_lags in _OUTPUT_LAGS
            for width in _WIDTHS
        )
        return self._supported(grid, self.simplest(LINEAR))

    def nonlinear(self, forms: Sequence[Form], best_linear: Structure) -> list[Structure]:
        """A fixed ladder of lags, with the best linear structure's delays, and that structure's own lags."""
        ladder = [*_NONLINEAR_LAGS, (best_linear.output_lags, best_linear.width)]
        return [
            structure
            for form in forms
            for structure in self._supported(
                (self._structure(form, *lags, best_linear.delays) for lags in ladder), self.simplest(form)
            )
        ]

    def _delays(self) -> tuple[int, ...]:
        """For each input in turn, slides two of its lags into the past to where a short linear model fits best.

        A window that fits best may start a step after the input first acts, so the delay is one less.
        """
        folds, reach = self._folds, min(self._longest - 4, _LONGEST_DELAY)
        while reach >= 4 and 2 * folds.count(Lags(4, reach)) <= self._transitions:
            reach = reach * 3 // 4
        if self._input_lags is not None or not 0 < folds.inputs <= MOST_COLUMNS - folds.outputs or reach < 4:
            return self._no_delays
        width = 4 * folds.outputs + reach * folds.inputs
        require_memory(8.0 * width**2, f"the search for {folds.inputs} dead times", "give input_lags, or fewer inputs")
        X, Y, _ = folds.transitions(Lags(4, reach))
        X, Y = Scaling.of(X).apply(X), Scaling.of(Y).apply(Y)
        gram, moments, first = X.T @ X, X.T @ Y, 4 * folds.outputs

        def misfit(delays: Sequence[int]) -> float:
            lagged = [
                first + (reach - 1 - delay - age) * folds.inputs + i for i, delay in enumerate(delays) for age in (0, 1)
            ]
            read = [*range(first), *lagged]
            slopes = np.linalg.solve(gram[np.ix_(read, read)] + 1e-10 * len(X) * np.eye(len(read)), moments[read])
            return float(np.log(np.maximum(1 - np.sum(slopes * moments[read], axis=0) / len(X), 1e-14)).sum())

        delays = list(self._no_delays)
        for i in [*range(folds.inputs)] * 2:
            misfits = np.array([misfit([*delays[:i], delay, *delays[i + 1 :]]) for delay in range(reach - 1)])
            # Among so many delays one always fits a little better by chance.
            delays[i] = int(misfits.argmin()) if len(X) * (misfits[0] - misfits.min()) > 10 + 4 * folds.outputs else 0
        return tuple(max(delay - 1, 0) for delay in delays)
