"""Which structures are tried, and which one wins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from ..._support.work import Work
from .folds import Folds
from .lags import LagSearch
from .noise import SHARES, Band, held_out_bands, sharpest, widened
from .structures import GIVEN, LINEAR, NONLINEAR, SMOOTH, Given
from .trials import Bench, Trial

# Five folds of one log give a noisy score, so what is more flexible has to win by a margin.
_PER_LAG = 0.002
_NONLINEAR_MARGIN = 1.03
_OVER_THE_STATE_SPACE_DEFAULT = 1.25


def compare(folds: Folds, search: LagSearch, given: Given, of_states: bool, work: Work) -> tuple[Bench, list[Trial]]:
    """Three rounds, each of which narrows the next.

    Linear structures are cheap, and show which lags and delays matter. Two contrasting forms then climb a ladder of
    lags, and the other forms try only the best two rungs.
    """
    linear = search.linear()
    forms = (GIVEN,) if given.kernels is not None else (SMOOTH, *NONLINEAR) if of_states else NONLINEAR
    of_each_delay = {structure.delays: structure for structure in linear}.values()
    possible = linear + [structure for each in of_each_delay for structure in search.nonlinear(forms[:1], each)]
    bench = Bench(folds, given, max(structure.lags.longest for structure in possible), work.check)

    def ranked(trials: Sequence[Trial]) -> list[Trial]:
        return sorted(trials, key=lambda trial: _handicap(trial, of_states) * trial.score)

    first = ranked(work.map(bench.trial, linear))
    second = ranked(work.map(bench.trial, search.nonlinear(forms[:2], first[0].structure)))
    rungs = list(dict.fromkeys(replace(trial.structure, form=LINEAR) for trial in second))[:2]
    third = work.map(bench.trial, [replace(rung, form=form) for form in forms[2:] for rung in rungs])
    if given.kernels is not None:
        return bench, second
    within_cap = [trial for trial in first if len(trial.structure.columns(folds.outputs)) <= (given.max_rank or inf)]
    return bench, ranked(within_cap + second + third)


def choose(bench: Bench, ranked: Sequence[Trial], of_states: bool, work: Work) -> tuple[Trial, Band]:
    """The best few forms are also sampled, since a mean can follow a log that the samples around it stray from."""
    forms = dict.fromkeys(trial.structure.form for trial in ranked)
    leaders = [next(trial for trial in ranked if trial.structure.form == form) for form in forms][:3]
    finalists = [trial for trial in leaders if trial.score <= 1.25 * ranked[0].score]
    bands = [each[0] for each in held_out_bands(bench, finalists, SHARES[:1], work)]
    best, band = min(
        zip(finalists, bands), key=lambda pair: _handicap(pair[0], of_states) * (pair[0].score + pair[1].rmse)
    )
    band = sharpest([band, *held_out_bands(bench, [best], SHARES[1:], work)[0]])
    return best, widened(band, lambda noises: held_out_bands(bench, [best], noises, work)[0], bench.given)


def _handicap(trial: Trial, of_states: bool) -> float:
    structure = trial.structure
    margin = _OVER_THE_STATE_SPACE_DEFAULT if of_states and structure.form != SMOOTH else _NONLINEAR_MARGIN
    return (1.0 if structure.form == LINEAR else margin) * (1 + _PER_LAG * (structure.output_lags + structure.width))
