"""A hidden-state fit, with a check on rows that its parameters have not seen."""

from __future__ import annotations

from collections.abc import Sequence

from ..._dynamics.experiments import Experiment
from ..._dynamics.hidden import HiddenPlant
from ..._dynamics.selection import Report, to_notes
from ..._support.work import Work, one_blas_thread
from ..holdout import Score, judge, split
from ..labels import Labels
from .fit import Found, build, check_logs, search
from .logs import pieces

_HELD_OUT = 0.2
MOST_REFITTED = 20_000  # Steps, for a fit that is only made to be checked.


def fit_hidden(experiments: Sequence[Experiment], order: int | None, labels: Labels, work: Work) -> HiddenPlant:
    usable = check_logs(experiments, labels)
    with one_blas_thread():
        found = search(usable, order, work)
        plant = build(found, usable, labels, work)
        parts = split(usable, _HELD_OUT, MOST_REFITTED)
        try:
            check = judge(build(found, pieces(parts.training), labels, work, quiet=True), parts, found.horizon, work)
        except ValueError:  # The first rows alone may hold too little to fit.
            check = None
    basis = "on the last rows, with the same structures fitted again without them"
    return plant.changed(notes=to_notes(report(found, plant, check, basis)))


def report(found: Found, plant: HiddenPlant, check: Score | None, basis: str) -> Report:
    candidates, best = found.candidates(plant), plant.best
    chosen = next(
        c
        for c, (_, s) in zip(candidates, found.trials)
        if (s.order, s.units, list(s.delays)) == (best.order, best.units, best.delays)
    )
    text = f"A HiddenStateModel with {chosen.kernel}"
    text += f", and input delays of {best.delays} rows" if any(best.delays) else ""
    text += f", the best of {len(candidates)} structures. "
    text += (
        f"It was fitted as a predictor, because {found.reason}." if found.reason else "It was fitted by its free run."
    )
    if check is None:
        return Report.of(chosen, (), False, candidates, text + " The log was too short to check it on other rows.")
    chosen = chosen._replace(held_out_rmse=tuple(check.rmse.tolist()))
    return Report.of(chosen, tuple(check.coverage.tolist()), False, candidates, f"{text}\n{check.sentence(basis)}")
