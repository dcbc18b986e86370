"""Picking signals out of a log file."""

from __future__ import annotations

import argparse
import difflib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._logs import read_table
from .._support.checks import Array
from ._errors import READ_OPTIONS, say


class Log:
    def __init__(self, path: Path, arguments: argparse.Namespace) -> None:
        self.path = path
        self.table = read_table(path, **{option: getattr(arguments, option) for option in READ_OPTIONS})
        if self.table.sheet is not None:
            say("note", f"{path}: read sheet {self.table.sheet!r}")

    def has(self, names: Sequence[str]) -> bool:
        return all(name in self.table.columns for name in names)

    def names(self, flags: Sequence[str] | None) -> list[str]:
        """The names in flags such as "A,B". A flag that is itself a column's name is not split."""
        return [
            name for flag in flags or () for name in ([flag] if self.has([flag]) else map(str.strip, flag.split(",")))
        ]

    def column(self, name: str) -> Array:
        columns = self.table.columns
        if name in columns:
            return columns[name]
        if name in self.table.skipped:
            raise ValueError(f"{self.path}: column {name!r} cannot be used: {self.table.skipped[name]}")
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
