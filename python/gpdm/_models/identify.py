"""From any ordinary log to the best model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._dynamics.experiments import read_experiments
from .._dynamics.selection import Report, to_notes
from .._fitting.contest import best_plant
from .._fitting.hidden.fit import check_logs
from .._fitting.labels import Labels
from .._fitting.screening.screen import screen
from .._support.checks import warn
from .._support.work import Work, one_blas_thread
from .hidden import HiddenStateModel
from .lagged import OutputErrorModel


def identify(
    outputs: Any,
    inputs: Any = None,
    *,
    same_row: bool | None = None,
    dt: float | None = None,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> HiddenStateModel | OutputErrorModel:
    """Screens a log, or a list of logs, and learns the kind of model that runs best on rows that it has not seen.

    The arguments are those of `HiddenStateModel.fit`. Spikes, sentinel values and a frozen sensor are left unscored,
    and angles that wrap are unwrapped. Inputs that cannot show their effect are named. Each finding gives a warning,
    and `model.selection` prints them with the choice and its held-out error. The caller's data are never changed.

    `same_row` says whether an input acts on the outputs of its own row; None finds out, and `model.same_row` tells.
    The model's `memory` is "function".
    """
    return identify_with_horizon(outputs, inputs, same_row, dt, input_names, output_names, threads, progress)[0]


def identify_with_horizon(
    outputs: Any,
    inputs: Any,
    same_row: bool | None,
    dt: float | None,
    input_names: Sequence[str] | None,
    output_names: Sequence[str] | None,
    threads: int | None,
    progress: bool | None,
) -> tuple[HiddenStateModel | OutputErrorModel, int | None]:
    """Also for how many steps a run without feedback says something of the model, if it is unstable."""
    if not (same_row is None or isinstance(same_row, bool | np.bool_)):
        raise TypeError(f"same_row must be None, True or False, got {same_row!r}")
    plain, earlier = (read_experiments("outputs", outputs, inputs, same_row=shift) for shift in (False, True))
    labels = Labels.checked(plain[0], dt, input_names, output_names)
    check_logs(plain, labels)
    with Work("identify", threads, progress) as work, one_blas_thread():
        experiments, reading, findings = screen(plain, earlier, None if same_row is None else bool(same_row), labels)
        for finding in findings:
            warn(finding.text)
        plant, report, horizon = best_plant(experiments, labels, work, progress)
    found = (
        "".join(f"\nIn the log, {finding.text}." for finding in findings) or "\nNothing was found wrong with the log."
    )
    plant = plant.changed(
        memory="function", notes=to_notes(Report.of(*report, report.text + found)), log=reading.encode()
    )
    return (HiddenStateModel._of(plant) if plant.native.is_hidden else OutputErrorModel._of(plant)), horizon
