"""Picking signals out of a log file."""

from __future__ import annotations

import argparse
import difflib
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from .._logs import read_table
from .._support.checks import Array
from ._errors import say

_READ_OPTIONS = ("delimiter", "decimal", "encoding", "sheet")


def listed(names: Iterable[str]) -> str:
    return ", ".join(map(repr, islice(names, 20)))


def spelling(name: str, known: Collection[str]) -> str:
    """The name as `known` has it, where only the letter case differs. An unknown one is returned as it is."""
    alike = [name] if name in known else [each for each in known if each.casefold() == name.casefold()]
    if len(alike) > 1:
        raise ValueError(f"{name!r} may mean any of {listed(alike)}: write them in the same letter case")
    return alike[0] if alike else name


class Log:
    def __init__(self, path: Path, arguments: argparse.Namespace) -> None:
        self.path = path
        self.table = read_table(path, **{option: getattr(arguments, option) for option in _READ_OPTIONS})
        if self.table.sheet is not None:
            say("note", f"{path}: read sheet {self.table.sheet!r}")

    def has(self, names: Sequence[str]) -> bool:
        return all(name in self.table.columns for name in names)

    def spelling(self, name: str, taken: Collection[str] = ()) -> str:
        """As the file has it. The columns in `taken` answer only to their exact names."""
        known = [each for each in (*self.table.columns, *self.table.skipped) if each == name or each not in taken]
        return spelling(name, known)

    def names(self, flags: Sequence[str] | None) -> list[str]:
        """The names in flags such as "A,B". A flag that is itself a column's name is not split."""
        return [
            name
            for flag in flags or ()
            for name in ([flag] if self.has([self.spelling(flag)]) else map(str.strip, flag.split(",")))
        ]

    def column(self, name: str) -> Array:
        columns = self.table.columns
        if name in columns:
            return columns[name]
        if name in self.table.skipped:
            raise ValueError(f"{self.path}: column {name!r} cannot be used: {self.table.skipped[name]}")
        folded = {known.casefold(): known for known in columns}
        near = [folded[match] for match in difflib.get_close_matches(name.casefold(), folded, cutoff=0.5)]
        hint = f"did you mean {listed(near)}?" if near else f"it has {listed(columns)}"
        raise ValueError(f"{self.path} has no column {name!r}; {hint}")

    def signals(self, names: Sequence[str]) -> Array | None:
        """Shape (rows, len(names)), or None for no names."""
        columns = [self.column(name) for name in names]
        if len({len(column) for column in columns}) > 1:
            lengths = ", ".join(f"{name!r} has {len(column)}" for name, column in zip(names, columns))
            raise ValueError(f"{self.path}: the columns differ in their number of rows: {lengths}")
        return np.column_stack(columns) if columns else None
