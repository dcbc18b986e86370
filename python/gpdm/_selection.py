"""The record of what a fit tried, which stays with the model."""

from __future__ import annotations

import json
from typing import NamedTuple


class Candidate(NamedTuple):
    """One structure that `fit` tried.

    Attributes:
        kernel: Its form, in words.
        output_lags: The past outputs in its regressor.
        input_lags: The past and present inputs in its regressor.
        delays: For each input, how many of the most recent values it ignores.
        held_out_rmse: Per output, of the mean's free run on parts of the log that it was not conditioned on.
        score: What was compared, in deviations of the outputs; lower is better.
    """

    kernel: str
    output_lags: int
    input_lags: int
    delays: tuple[int, ...]
    held_out_rmse: tuple[float, ...]
    score: float


class Selection(NamedTuple):
    """What `fit` chose, and the evidence. It prints as a sentence.

    Attributes:
        chosen: The structure of the model.
        coverage: Per output, the share of held-out rows inside the 95% band, with the noise that was set.
        candidates: All that were tried, best score first.
    """

    chosen: Candidate
    coverage: tuple[float, ...]
    candidates: tuple[Candidate, ...]

    def __repr__(self) -> str:
        kernel, output_lags, input_lags, delays, rmse, _ = self.chosen
        lags = f"{output_lags} output" + (f" and {input_lags} input" if delays else "") + " lags"
        lags += f", input delays {list(delays)}" if any(delays) else ""
        return (
            f"Chose a {kernel} kernel with {lags}, from {len(self.candidates)} candidates. Held-out free-run RMSE "
            f"{', '.join(f'{value:.4g}' for value in rmse)}; the 95% band covers "
            f"{', '.join(f'{value:.0%}' for value in self.coverage)}."
        )


def to_notes(selection: Selection | None) -> str:
    return "" if selection is None else json.dumps({"selection": selection})


def from_notes(notes: str) -> Selection | None:
    """Notes are free text in a model file, so any that hold no selection give None."""

    def candidate(kernel: str, outputs: int, inputs: int, delays: list[int], rmse: list[float], score: float) -> Candidate:
        return Candidate(str(kernel), outputs, inputs, tuple(delays), tuple(map(float, rmse)), float(score))

    try:
        chosen, coverage, candidates = json.loads(notes)["selection"]
        return Selection(candidate(*chosen), tuple(map(float, coverage)), tuple(candidate(*c) for c in candidates))
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        return None
