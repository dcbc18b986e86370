"""The shape of a text table's rows, and the names of its columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .cells import is_gap, is_number, is_stamp, is_text, is_value, starts_as_number


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False


@dataclass(frozen=True)
class Shape:
    """The typical row of data."""

    width: int
    """Its number of cells."""
    used: int
    """The same, without the empty cells that a trailing delimiter leaves."""
    values: list[int]
    """The columns that mostly hold numbers or stamps."""
    clocks: set[int]
    """Those with stamps. A date in any other is a title's."""

    def is_data(self, cells: list[str]) -> bool:
        if len(cells) < self.used or used_width(cells) > self.width:
            return False
        return self.has_value(cells) and not any(is_text(cells[column]) for column in self.values)

    def has_value(self, cells: list[str]) -> bool:
        filled = ((column, cells[column]) for column in self.values if column < len(cells))
        return any(is_number(cell) or (column in self.clocks and is_stamp(cell)) for column, cell in filled)

    def fits_header(self, cells: list[str]) -> bool:
        return len(cells) >= self.used and min(2, self.used) <= used_width(cells) <= self.width


def used_width(cells: Sequence[str]) -> int:
    return max((column + 1 for column, cell in enumerate(cells) if cell.strip()), default=0)


def find_shape(sample: Iterable[list[str]]) -> Shape | None:
    rows = [row for row in sample if any(map(is_value, row))]
    if not rows:
        return None
    # Counting values rather than rows keeps "key, value" lines from outvoting a short table.
    votes: Counter[int] = Counter()
    for row in rows:
        votes[len(row)] += sum(map(is_value, row))
    width = votes.most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    later = rows[len(rows) // 2 :] if len(rows) > 3 else rows
    values = [i for i, cells in enumerate(zip(*later)) if sum(map(is_value, cells)) >= max(1, sum(map(is_text, cells)))]
    clocks = {column for column, cells in enumerate(zip(*later)) if any(map(is_stamp, cells))}
    used = max(map(used_width, rows))
    return Shape(width, used, values or list(range(used)), clocks)


def is_numbered_header(cells: list[str]) -> bool:
    """Whether the row numbers its channels after a label or an empty corner, as in "time,1,2" and pandas' ",0,1"."""
    label, *rest = cells or [""]
    if (
        len(set(rest)) == len(rest) > 1
        and re.match(r"(?i)(t|time|zeit|seconds|minutes|hours)\b", label)
        and all(map(is_number, rest))
    ):
        return True
    counts = ([str(number + first) for number in range(len(rest))] for first in (0, 1))
    long_enough = len(rest) > 1 or [label, *rest] == ["", "0"]
    return long_enough and rest in counts and not starts_as_number(label) and not (label and is_gap(label))


def column_names(header: list[str], width: int) -> list[str]:
    """Distinct names: an unnamed column takes its position, and repeats of "x" are "x.1", "x.2", ...."""
    given = [unicodedata.normalize("NFC", " ".join(cell.split())) for cell in header[:width]]
    given += [""] * (width - len(given))
    reserved = set(given)
    repeats: Counter[str] = Counter()
    names: dict[str, None] = {}
    for column, written in enumerate(given):
        name = stem = written or str(column)
        while name in names or (name != written and name in reserved):
            repeats[stem] += 1
            name = f"{stem}.{repeats[stem]}"
        names[name] = None
    return list(names)
