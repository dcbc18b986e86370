"""Choosing between a hidden state and a regression on lags, by rows that neither has seen."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._dynamics.experiments import Experiment
from .._dynamics.hidden import HiddenPlant
from .._dynamics.plant import Plant
from .._dynamics.selection import Report, from_notes
from .._support.checks import Array
from .._support.work import Work
from .hidden import fit as hidden
from .hidden.disturbance import autoregression
from .hidden.logs import pieces
from .hidden.report import MOST_REFITTED, report
from .hidden.training import overall
from .holdout import Parts, Score, judge, split
from .labels import Labels
from .lagged.fit import Options, fit_plant, quick_plant

_HELD_OUT = 0.25
_LONG = 12_000  # Steps. From here on, the last quarter would not change which structures are found.
# One part of a log gives a noisy score, and a hidden state is the faster model and the better one in a closed loop.
_MARGIN = 0.8
_TOO_SLOW = 0.25  # A log that spans so few time constants hardly fixes a hidden state, so the margin turns round.
_OVERRULES = 0.6
_BASIS = "on the last quarter of the log, which a first fit left out and which set neither its parameters nor its band"


class Outcome(NamedTuple):
    plant: Plant
    report: Report
    horizon: int | None = None


def _is_noise(errors: Array) -> bool:
    """Whether errors are so nearly white that no model could win by the margin."""
    return all(
        autoregression(each).deviation ** 2 >= _MARGIN**2 * np.nanmean(each**2)
        for each in (errors / (np.nanstd(errors, axis=0) + 1e-300)).T
    )


def _rival(found: hidden.Found, ours: Score, parts: Parts, work: Work) -> tuple[Score | None, str]:
    """The lagged regression's score if it wins, and the reason either way."""
    if found.reason:
        return None, "An OutputErrorModel was not tried, since free runs cannot judge it on such a log."
    if _is_noise(ours.errors):
        return None, "Its held-out error is little more than white noise, so an OutputErrorModel was not tried."
    plant = None
    with suppress(ValueError):  # The gaps may leave it no run of rows.
        plant = quick_plant(parts.training, work)
    theirs = None if plant is None else judge(plant, parts, None, work)
    if theirs is None:
        return None, "The log has too few rows without gaps for an OutputErrorModel."
    ratio = float(np.exp(np.mean(np.log((theirs.rmse + 1e-300) / (ours.rmse + 1e-300)))))
    margin = _MARGIN if found.slowness < _TOO_SLOW else 1 / _MARGIN
    if ratio < margin:
        slow = "" if ratio < _MARGIN else ", and the log is short for so slow a plant"
        return theirs, f"It won because its held-out error was {ratio:.2g} times a HiddenStateModel's{slow}."
    return None, f"An OutputErrorModel had {ratio:.2g} times its held-out error, and would have needed {margin:g}."


def best_plant(experiments: Sequence[Experiment], labels: Labels, work: Work, progress: bool | None) -> Outcome:
    usable = hidden.check_logs(experiments, labels)
    parts = split(usable, _HELD_OUT)
    found, ours, rival, verdict = None, None, None, ""
    with suppress(ValueError):  # The first part alone may hold too little to fit.
        first = hidden.check_logs(pieces(parts.training), labels)
        found = hidden.search(first, None, work)
        latest = pieces(split(usable, _HELD_OUT, MOST_REFITTED).training)
        ours = judge(hidden.build(found, latest, labels, work, quiet=True), parts, found.horizon, work)
    if found and ours:
        theirs, verdict = _rival(found, ours, parts, work)
        if theirs:
            rival = _lagged(experiments, labels, theirs, verdict, work, progress)
    if not found or sum(len(each.inputs) for each in parts.training) <= _LONG:
        found = hidden.search(usable, None, work)
    if rival:
        # Three quarters of a short log can hide a structure that all of it shows. The folds of all rows then overrule.
        folds = found.best.held_out * overall(found.scales.outputs.spread)
        ratio = folds / overall(np.array(rival.report.candidates[0].held_out_rmse) + 1e-300)
        if ratio > _OVERRULES or found.slowness >= _TOO_SLOW:
            return rival
        verdict = f"An OutputErrorModel ran those rows better, but over all folds this has {ratio:.2g} of its error."
    plant: HiddenPlant = hidden.build(found, usable, labels, work)
    account = report(found, plant, ours, _BASIS)
    return Outcome(plant, Report.of(*account, f"{account.text} {verdict}".strip()), found.horizon)


def _lagged(
    experiments: Sequence[Experiment], labels: Labels, check: Score, verdict: str, work: Work, progress: bool | None
) -> Outcome:
    names = labels.inputs or None, labels.outputs or None
    plant = fit_plant(
        experiments,
        (None, None),
        Options(None, None, "constant", None, labels.dt, *names, work.threads, progress, True),
    )
    selection = from_notes(plant.dynamics.notes)
    assert selection is not None
    chosen = selection.chosen._replace(held_out_rmse=tuple(check.rmse.tolist()))
    text = (
        f"An OutputErrorModel with a {chosen.kernel} kernel, output_lags={chosen.output_lags} and "
        f"input_lags={chosen.input_lags}, the best of {len(selection.candidates)} structures.\n"
        f"Free-run RMSE {', '.join(f'{value:.4g}' for value in check.rmse)} on the last quarter of the log, which a "
        f"first fit left out. {verdict} Its band covers {', '.join(f'{value:.0%}' for value in selection.coverage)} of "
        "the rows of each fifth, when set on the others."
    )
    return Outcome(plant, Report.of(chosen, selection.coverage, selection.tuned, selection.candidates, text))
