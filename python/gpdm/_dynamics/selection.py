"""The record of what a fit tried, which stays with the model."""

from __future__ import annotations

import json
from typing import NamedTuple


class Candidate(NamedTuple):
    """One structure that `fit` tried.

    Attributes:
        kernel: Its form, in words; for a hidden-state model, its states and parts.
        output_lags: The past outputs in its regressor.
        input_lags: The past and present inputs in its regressor.
        delays: For each input, how many of the most recent values it ignores.
        held_out_rmse: Per output, of the mean's free run on parts of the log that it was not conditioned on.
        score: What was compared, in deviations of the outputs; lower is better. For a hidden-state model, minus the
            log of its share of the samples.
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
        coverage: Per output, the share of held-out rows inside the 95% band. No row is judged with noise that
            was set on it.
        tuned: Whether the weights were then tuned for free-run error, as on a long log they may be. If so, the
            errors in `chosen` and the coverage are those of the last fold, which the tuning left out.
        candidates: All that were tried, best score first. For a hidden-state model, those that the samples come from.
    """

    chosen: Candidate
    coverage: tuple[float, ...]
    tuned: bool
    candidates: tuple[Candidate, ...]

    @property
    def doubts(self) -> tuple[str, ...]:
        """Reasons not to rely on a hidden-state model, each with its evidence and what to log next."""
        return tuple(getattr(self, "_doubts", ()))

    def __repr__(self) -> str:
        kernel, output_lags, input_lags, delays, rmse, _ = self.chosen
        lags = f"output_lags={output_lags}" + (f", input_lags={input_lags}" if delays else "")
        lags += f" and input delays {list(delays)}" if any(delays) else ""
        return (
            f"Chose a {kernel} kernel with {lags}, from {len(self.candidates)} candidates"
            f"{', and tuned it for free-run error' if self.tuned else ''}. Held-out free-run RMSE "
            f"{', '.join(f'{value:.4g}' for value in rmse)}; the 95% band covers "
            f"{', '.join(f'{value:.0%}' for value in self.coverage)}."
        )


class Report(Selection):
    """A selection that prints an account in words, from `HiddenStateModel.fit` or `identify`."""

    text = ""
    _doubts: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        chosen: Candidate,
        coverage: tuple[float, ...],
        tuned: bool,
        candidates: tuple[Candidate, ...],
        text: str,
        doubts: tuple[str, ...] = (),
    ) -> Report:
        report = cls(chosen, coverage, tuned, candidates)
        report.text, report._doubts = text, doubts
        return report

    def __repr__(self) -> str:
        return listed(self.doubts) + self.text


def listed(doubts: tuple[str, ...]) -> str:
    return "".join(f"Doubt: {doubt}\n" for doubt in doubts)


def to_notes(selection: Selection) -> str:
    account = {"text": selection.text, "doubts": selection.doubts} if isinstance(selection, Report) else {}
    return json.dumps({"selection": selection, **account})


def from_notes(notes: str) -> Selection | None:
    """Notes are free text in a model file, so any that hold no selection give None."""

    def candidate(
        kernel: str, outputs: int, inputs: int, delays: list[int], rmse: list[float], score: float
    ) -> Candidate:
        return Candidate(str(kernel), outputs, inputs, tuple(delays), tuple(map(float, rmse)), float(score))

    try:
        kept = json.loads(notes)
        chosen, coverage, tuned, candidates = kept["selection"]
        selection = Selection(
            candidate(*chosen), tuple(map(float, coverage)), bool(tuned), tuple(candidate(*c) for c in candidates)
        )
        doubts = tuple(map(str, kept.get("doubts", ())))
        return Report.of(*selection, str(kept["text"]), doubts) if "text" in kept else selection
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        return None
