"""Picking signals out of a log file."""

from __future__ import annotations

import argparse
import difflib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._checks import Array, warn
from .._logs import read_table

# "t", "Time (s)", "time_ms", "run.time", "Timestamp", "Zeit [s]", ...; but not "T", which is often a temperature.
_TIME_NAME = re.compile(
    r"(.*\.)?(t|(?i:time|timestamp|zeit|temps|seconds))((?i:[ _/]*(in )?[mu]?s(ec(onds)?)?|[ _/]+(min|h))| *[(\[].*)?"
)
_UNEVEN = 0.1


class Log:
    def __init__(self, path: Path, arguments: argparse.Namespace) -> None:
        self.path = path
        self._table = read_table(
            path, delimiter=arguments.delimiter, decimal=arguments.decimal, encoding=arguments.encoding
        )

    def has(self, names: Sequence[str]) -> bool:
        return all(name in self._table.columns for name in names)

    def names(self, flags: Sequence[str] | None) -> list[str]:
        """The names in flags such as "A,B". A flag that is itself a column's name is not split."""
        return [
            name for flag in flags or () for name in ([flag] if self.has([flag]) else map(str.strip, flag.split(",")))
        ]

    def column(self, name: str) -> Array:
        columns = self._table.columns
        if name in columns:
            return columns[name]
        if name in self._table.skipped:
            raise ValueError(f"{self.path}: column {name!r} cannot be used: {self._table.skipped[name]}")
        folded = {known.casefold(): known for known in columns}
        near = [folded[match] for match in difflib.get_close_matches(name.casefold(), folded, cutoff=0.5)]
        listed = ", ".join(map(repr, near or list(columns)[:20]))
        raise ValueError(
            f"{self.path} has no column {name!r}; " + (f"did you mean {listed}?" if near else f"it has {listed}")
        )

    def signals(self, names: Sequence[str]) -> Array | None:
        """Shape (rows, len(names)), or None for no names."""
        columns = [self.column(name) for name in names]
        if len({len(column) for column in columns}) > 1:
            lengths = ", ".join(f"{name!r} has {len(column)}" for name, column in zip(names, columns))
            raise ValueError(f"{self.path}: the columns differ in their number of rows: {lengths}")
        return np.column_stack(columns) if columns else None

    def sample_time(self, name: str | None, signals: Sequence[str]) -> float | None:
        """The usual step of the time column, which is not one of `signals`, if there is one. Warns if it is uneven."""
        if name is None:
            named = [known for known in self._table.columns if _TIME_NAME.fullmatch(known) and known not in signals]
            found = [known for known in self._table.clock_columns + named if len(self.column(known)) > 1]
            if not found:
                return None
            name = max(found, key=lambda known: float(np.mean(np.diff(self.column(known)) > 0)))
        steps = np.diff(self.column(name))
        steps = steps[np.isfinite(steps)]
        usual = float(np.median(steps)) if len(steps) else 0.0
        if usual <= 0:
            warn(f"{self.path}: the time column {name!r} does not rise from row to row, so it gives no dt")
            return None
        even = np.abs(steps - usual) <= _UNEVEN * usual
        if not even.all():
            warn(
                f"{self.path}: sampling is uneven: {np.sum(~even)} of {len(steps)} steps of {name!r} are more than 10% "
                f"from {usual:.6g} (they range from {steps.min():.6g} to {steps.max():.6g}), "
                "and rows count as evenly spaced"
            )
        # The mean undoes the rounding of printed time stamps, and six digits drop the round-off of subtracting them.
        near = steps[np.abs(steps - usual) <= 0.5 * usual]
        return float(f"{near.mean() if len(near) else usual:.6g}")
