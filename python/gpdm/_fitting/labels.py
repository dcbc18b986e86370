"""The names and the sample time that a fit passes on to its model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .._dynamics.assemble import checked_names
from .._dynamics.experiments import Experiment
from .._support.checks import positive


class Labels(NamedTuple):
    dt: float | None
    inputs: list[str]  # Empty if they have no names.
    outputs: list[str]
    shown_inputs: list[str]  # For messages.
    shown_outputs: list[str]

    @classmethod
    def checked(
        cls, like: Experiment, dt: float | None, inputs: Sequence[str] | None, outputs: Sequence[str] | None
    ) -> Labels:
        p, m = (signal.shape[1] for signal in like)
        u, y = checked_names("input_names", inputs, m), checked_names("output_names", outputs, p)
        shown = u or [f"u{i}" for i in range(m)], y or [f"y{i}" for i in range(p)]
        return cls(None if dt is None else positive("dt", dt), u, y, *shown)
