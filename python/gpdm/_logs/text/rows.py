"""From lines to rows of cells: comments, quotes and the delimiter."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from .cells import ERROR_CELL, NOT_AVAILABLE, is_value, shown

if TYPE_CHECKING:
    from _csv import Reader

# A spreadsheet's #N/A or #DIV/0! may open a row of data.
COMMENT = re.compile(rf"[ \t]*(?:(?!(?:{'|'.join(NOT_AVAILABLE)})\b|{ERROR_CELL.pattern})#+|%+|//)")
ONE_COLUMN = "\x1f"
"""The delimiter of a file that has none."""


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without surrounding space."""
    try:
        return [cell.strip() for cell in next(_reader([line], delimiter))]
    except csv.Error:
        return [line]


def join(cells: Iterable[str], delimiter: str) -> str:
    """The line that `split` takes apart into these cells."""
    return delimiter.join(quoted(cell) if delimiter in cell or '"' in cell else cell for cell in cells)


def quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'


def records(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line number and unstripped cells. A row with a quoted line break spans lines."""
    reader = _reader(lines, delimiter)
    number = 1
    try:
        for row in reader:
            end = reader.line_num
            if end > number and any(_is_swallowed_row(line, delimiter) for line in lines[number:end]):
                raise csv.Error
            yield number, row
            number = end + 1
    except csv.Error:
        raise ValueError(
            f"line {number}: {shown(lines[number - 1])} has a quote that is not closed, or a cell too long for a "
            "table; correct the line"
        ) from None


def _is_swallowed_row(line: str, delimiter: str) -> bool:
    """Whether a line that starts within quotes has values before they close, as it does after a stray quote."""
    cells = split(line.partition('"')[0], delimiter)
    return any(map(is_value, cells)) and (len(cells) > 1 or delimiter == ONE_COLUMN)


def _reader(lines: Iterable[str], delimiter: str) -> "Reader":
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def sample_lines(lines: Sequence[str]) -> list[str]:
    """Up to 200 lines spread over the file, so that a long preamble does not pass for the table."""
    filled = [line for line in lines if line and not line.isspace()]
    return filled[:: len(filled) // 200 + 1]
