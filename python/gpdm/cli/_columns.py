"""Picking signals out of a log file."""

from __future__ import annotations

import argparse
import difflib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._logs import read_table
from .._support.checks import Array, warn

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

    def times(self, name: str | None, signals: Sequence[str]) -> Array | None:
        """The named column or else, among those that are not `signals`, the one that looks most like time."""
        if name is not None:
            return self.column(name)
        named = [known for known in self._table.columns if _TIME_NAME.fullmatch(known) and known not in signals]
        found = [self.column(known) for known in self._table.clock_columns + named if len(self.column(known)) > 1]
        return max(found, key=lambda column: float(np.mean(np.diff(column) > 0)), default=None)

    def sample_time(self, times: Array | None, consequence: str) -> float | None:
        """The usual step. Warns if the steps are uneven, and says what follows from that."""
        if times is None:
            return None
        steps = np.diff(times)
        usual = float(np.nanmedian(steps)) if np.isfinite(steps).any() else 0.0
        if not 0 < usual < np.inf:
            warn(f"{self.path}: the time column does not rise from row to row, so it gives no dt")
            return None
        uneven = np.abs(steps - usual) > _UNEVEN * usual
        if uneven.any():
            warn(
                f"{self.path}: sampling is uneven: {uneven.sum()} of {len(steps)} steps are more than 10% from "
                f"{usual:.6g}, the first after time {times[uneven.argmax()]:.6g}; {consequence}"
            )
        # The mean undoes the rounding of printed time stamps, and six digits drop the round-off of subtracting them.
        near = steps[np.abs(steps - usual) <= 0.5 * usual]
        return float(f"{near.mean() if len(near) else usual:.6g}")


def breaks(times: Array | None, dt: float | None) -> list[int]:
    """The rows before which samples are missing, or the clock starts again."""
    if times is None or dt is None:
        return []
    steps = np.diff(times) / dt
    # Coarse stamps make many steps look long, so a break must also stand out from the longer ordinary ones.
    longest = 1.75 * max(float(np.nanpercentile(steps, 90)), 1.0)
    return [int(row) + 1 for row in np.flatnonzero((steps > longest) | (steps < 0))]
