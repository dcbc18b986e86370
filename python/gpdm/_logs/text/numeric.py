"""Columns of numbers, with either decimal mark."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ..._support.audience import option
from ..table import Column
from .cells import GROUPED_NUMBER, PLAIN_NUMBER, is_gap, is_number, shown

_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_TO_PYTHON = str.maketrans({",": ".", "−": "-", "d": "e", "D": "e", "∞": "inf"})


def proven_marks(columns: Iterable[Sequence[str]]) -> set[str]:
    """The marks that some number shows to be decimal, as 1,5 and 0,125 do and 1,250 does not."""
    marks = set()
    for cells in columns:
        joined = "".join(cells)
        for mark in ".,":
            if mark not in marks and mark in joined and any(_proves(cell, mark) for cell in cells):
                marks.add(mark)
    return marks


def _proves(cell: str, mark: str) -> bool:
    return _uses(cell, mark) and not _MAYBE_THOUSANDS.fullmatch(cell)


def _uses(cell: str, mark: str) -> bool:
    """Whether the cell is a number in which `mark` can be the decimal mark."""
    return cell.count(mark) == 1 and cell.rfind(mark) == max(cell.rfind("."), cell.rfind(",")) and is_number(cell)


def decimal_mark(name: str, cells: Sequence[str], lines: Sequence[int], file_marks: set[str]) -> str:
    """A column's decimal mark: the one its own numbers prove, or else the one that `file_marks` leaves no doubt of."""
    joined = "".join(cells)
    first = {}
    for mark in ".,":
        if mark in joined:
            found = (i for i, cell in enumerate(cells) if _uses(cell, mark))
            if (index := next(found, None)) is not None:
                first[mark] = index
    if len(first) == 2:
        earlier, later = sorted(first.values())
        raise ValueError(
            f"line {lines[later]}: column {name!r} has {shown(cells[later])}, but {shown(cells[earlier])} on line "
            f"{lines[earlier]}; use one decimal mark, or pass {option('decimal')} if the other groups thousands"
        )
    mark = next(iter(first), ".")
    if first and file_marks != {mark} and not proven_marks([cells]):
        raise ValueError(
            f"line {lines[first[mark]]}: in column {name!r}, the {mark!r} of {shown(cells[first[mark]])} may be a "
            f"decimal mark or group thousands; pass {option('decimal')}'.' or {option('decimal')}','"
        )
    return mark


def parse_quickly(cells: Sequence[str], mark: str) -> Column | None:
    """The column, if it holds only ordinary numbers and gaps."""
    joined = "\0".join(cells)
    if "_" in joined or not joined.isascii() or (mark == "," and "." in joined):  # float() would take these
        return None
    if mark == ",":
        cells = joined.replace(",", ".").split("\0")
    with suppress(ValueError):
        return np.fromiter(map(float, cells), np.float64, len(cells))
    try:
        return np.array([np.nan if is_gap(cell) else float(cell) for cell in cells])
    except ValueError:
        return None


def parse_numbers(name: str, cells: Sequence[str], lines: Sequence[int], mark: str, *, grouping: bool) -> Column:
    """The column, whatever the spelling of its numbers and gaps. With `grouping`, 1,250 may be 1250."""
    other = "," if mark == "." else "."
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if is_gap(cell):
            continue
        digits = cell
        grouped = GROUPED_NUMBER.fullmatch(cell)
        if grouped and grouped["group"] != mark and (grouping or mark in cell or grouped["group"] != other):
            whole, point, part = cell.partition(mark)
            if re.fullmatch(r"\D?\d{1,3}(\D\d{3})+", whole):
                digits = whole.replace(grouped["group"], "") + point + part
        if other in digits or not PLAIN_NUMBER.fullmatch(digits):
            remedy = "correct the cell, or empty it to mark a gap"
            if is_number(cell):
                remedy = f"its decimal mark is taken to be {mark!r}, so remove any thousands marks or pass "
                remedy += option("decimal")
            raise ValueError(f"line {lines[index]}: {shown(cell)} in column {name!r} is not a number; {remedy}")
        values[index] = to_float(digits)
    return values


def to_float(number: str) -> float:
    """A cell that matches `PLAIN_NUMBER`."""
    return float(number.translate(_TO_PYTHON))
