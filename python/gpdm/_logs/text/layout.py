"""Where the data start in a text table, and which of the rows above them names the columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from .cells import is_gap, is_number, is_text, is_value, shown, starts_as_number
from .units import are_units, is_time_unit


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

    def is_data(self, cells: list[str]) -> bool:
        if len(cells) < self.used or used_width(cells) > self.width:
            return False
        return self.has_value(cells) and not any(is_text(cells[column]) for column in self.values)

    def has_value(self, cells: list[str]) -> bool:
        return any(is_value(cells[column]) for column in self.values if column < len(cells))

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
    return Shape(width, max(map(used_width, rows)), values or list(range(max(map(used_width, rows)))))


def is_numbered_header(cells: list[str]) -> bool:
    """Whether the row numbers its channels after a label or an empty corner, as in "time,1,2" and pandas' ",0,1"."""
    label, *rest = cells or [""]
    if len(set(rest)) == len(rest) > 1 and re.match(r"(?i)(t|time|zeit)\b", label) and all(map(is_number, rest)):
        return True
    counts = ([str(number + first) for number in range(len(rest))] for first in (0, 1))
    long_enough = len(rest) > 1 or [label, *rest] == ["", "0"]
    return long_enough and rest in counts and not starts_as_number(label) and not (label and is_gap(label))


def split_preamble(above: list[Row], shape: Shape, delimiter: str, doubts: list[str]) -> tuple[Row | None, list[Row]]:
    """Given the rows above the first sound row of data, the header and the rows that are data all the same.

    Those are gaps or corrupt rows, which must not pass for a title or for units.
    """
    above = [_fit_names(row, shape, delimiter) for row in above if any(row.cells)]
    candidates = [row for row in above if shape.fits_header(row.cells) and not _is_spoilt_data(row.cells, shape)]
    header = _choose_header(candidates, shape, doubts)
    if header is None and above and shape.fits_header(above[-1].cells) and is_numbered_header(above[-1].cells):
        header = above[-1]
    for row, under in pairwise(above):
        if under is header and under.line == row.line + 1 and numbers_channels(row.cells, under.cells):
            header = row
    start = header.line if header else 0
    for row in above:
        full = shape.is_data(row.cells) and all(row.cells[column] for column in shape.values)
        data = full or all(map(is_value, filter(None, row.cells)))
        if row.line < start and not row.comment and data and any(map(is_number, row.cells)):
            doubts.append(f"line {row.line} has values but stands above the header on line {start}, and is left out")
            break
    below = [row for row in above if row.line > start and not row.comment]
    return header, [row for row in below if _is_spoilt_data(row.cells, shape)]


def numbers_channels(cells: list[str], below: list[str]) -> bool:
    """Whether the row, such as "x-axis,1,3", names its columns by number, with their units in the row below."""
    numbers = list(filter(is_value, cells))
    if not numbers or used_width(cells) != used_width(below) or any(map(is_value, below)) or not are_units(below):
        return False
    if len(set(numbers)) < len(numbers) or not all(re.fullmatch("[0-9]{1,4}", cell) for cell in numbers):
        return False
    units = below[: used_width(below)]
    if not (is_time_unit(units[0]) or len(set(units)) < len(units)):  # V and A may well be names.
        return False
    # "Gain,2" is a setting. With one channel, only the label tells it from "x-axis,1".
    return len(units) > 2 or not is_text(cells[0]) or bool(re.match(r"(?i)(x|t|time|channels?|ch)(\b|_)", cells[0]))


def _is_spoilt_data(cells: list[str], shape: Shape) -> bool:
    if shape.has_value(cells):
        return True
    cells = [cells[column] for column in shape.values if column < len(cells)]
    numeric = all(re.fullmatch(r"[-+]?\d*[.,]\d\S*", cell) for cell in cells)
    return any(cells) and (numeric or all(map(is_gap, cells)))


def _choose_header(candidates: list[Row], shape: Shape, doubts: list[str]) -> Row | None:
    """Of the last block of candidates, the row that is not units and has the most distinct names."""
    block = candidates[-1:]
    for row in reversed(candidates[:-1]):
        height = 1 + sum(cell.count("\n") for cell in row.cells)
        if row.line + height != block[-1].line:
            break
        block.append(row)

    def filled(row: Row) -> list[int]:
        return [column for column, cell in enumerate(row.cells) if cell]

    # Settings such as "Mode,Fast" have more cells than the names below them, but stand above empty columns.
    if len(block) > 2 and not are_units(block[0].cells) and filled(block[0]) == shape.values:
        empty = set(range(shape.used, shape.width))
        if sum(not empty.isdisjoint(filled(row)) for row in block[1:]) > 1:
            return block[0]

    def merit(row: Row) -> tuple[bool, bool, int]:
        names = list(filter(None, row.cells))
        return not are_units(names), not row.comment, len(set(names))

    ranked = sorted(block, key=merit, reverse=True)
    if len(ranked) > 1 and merit(ranked[0]) == merit(ranked[1]):
        if not merit(ranked[0])[0]:  # Names such as V and A look like the units below them.
            return block[-1]
        doubts.append(
            f"line {ranked[1].line} or line {ranked[0].line} could be the header, and the names are taken from line "
            f"{ranked[0].line}: {shown(', '.join(ranked[0].cells))}; delete the row that is not the header"
        )
    return ranked[0] if ranked else None


def _fit_names(row: Row, shape: Shape, delimiter: str) -> Row:
    """Mend a header that is wider than the data for a known reason."""
    if row.cells[shape.width :] == ["Comment"]:  # LabVIEW names this column even if no row has it.
        return row._replace(cells=row.cells[:-1])
    if len(row.cells) <= shape.width or delimiter != " ":
        return row
    cells: list[str] = []
    for cell in row.cells:
        if cells and cell.startswith(("(", "[")):  # "Time (s)" is one name.
            cells[-1] += " " + cell
        else:
            cells.append(cell)
    return row._replace(cells=cells)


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
