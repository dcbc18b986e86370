"""Long tables of plain numbers, read without a Python object for each cell.

All that can stand around a table is at its ends. So the rules of `read_text` read those, and C++ parses the lines
between them, a piece at a time. Whatever is not plain there, or gives a doubt, sends the whole file to those rules.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ... import _core
from ..memory import require_room
from ..table import Table
from .decoding import decode
from .grid import read_grid
from .labview import is_labview
from .numeric import proven_marks
from .read import convert, likely_mark
from .rows import ONE_COLUMN
from .settings import Settings
from .timing import add_stated_time
from .totals import drop_totals

_END = 200
"""Lines at either end. The rules look at up to 80 lines above a table, and at its first 60 rows."""
_SHORTEST = 5 * _END
_PIECE = 1 << 20
_ASCII = bytes(range(32, 127)) + b"\t\r\n"


class _Ends(NamedTuple):
    """The table without its middle, and how its rows are written."""

    table: Table
    settings: Settings
    lines: list[int]
    delimiter: str
    mark: str


def read_plain(data: bytes, encoding: str | None, delimiter: str | None, decimal: str | None) -> Table | None:
    """The table that `read_text` would give, or None."""
    if data.count(b"\n") < _SHORTEST:
        return None
    begin, end = 0, len(data)
    for _ in range(_END):
        begin, end = data.index(b"\n", begin) + 1, data.rindex(b"\n", 0, end - 1) + 1
    try:
        ends = _read_ends(data[:begin], data[end:], encoding, delimiter, decimal)
    except ValueError:
        return None
    if ends is None:
        return None
    table, count, above = ends.table, data.count(b"\n", begin, end), ends.lines.index(_END) + 1
    require_room(8.0 * count * (len(table.columns) + 4), "reading the file")
    for name, column in table.columns.items():
        table.columns[name] = whole = np.empty(len(column) + count)
        whole[:above], whole[above + count :] = column[:above], column[above:]
    for piece in _pieces(data, begin, end):
        if (rows := _core.plain_rows(piece, ends.delimiter, ends.mark, len(table.columns))) is None:
            return None
        for column, values in zip(table.columns.values(), rows.T):
            column[above : above + len(rows)] = values
        above += len(rows)
    drop_totals(table, [line + count for line in ends.lines])
    add_stated_time(table, ends.settings)
    return table


def _read_ends(
    head: bytes, tail: bytes, encoding: str | None, delimiter: str | None, decimal: str | None
) -> _Ends | None:
    text, doubts = decode(head + tail, encoding)
    # In a wide encoding, or with other line ends, the bytes were not cut between these lines.
    if b"\0" in head or decode(head, encoding)[0].count("\n") != _END:
        return None
    if is_labview(text) or _ASCII.decode(encoding or "ascii") != _ASCII.decode():
        return None
    grid, settings = read_grid(text, delimiter, decimal, doubts)
    if doubts or settings.beside or not set(range(_END - 70, _END + 70)) <= set(grid.lines):
        return None
    table, marks = Table(), {decimal} if decimal else proven_marks(grid.columns.values()) or {likely_mark(grid)}
    convert(table, grid, decimal, likely_mark(grid))
    numeric = not (table.skipped or table.clock_columns) and all(next(iter(grid.columns.values())))
    if not numeric or len(marks) > 1 or grid.delimiter in marks or not grid.delimiter.isascii():
        return None
    return _Ends(table, settings, grid.lines, grid.delimiter.replace(ONE_COLUMN, " "), marks.pop())


def _pieces(data: bytes, begin: int, end: int) -> Iterator[bytes]:
    """Each of whole lines."""
    while begin < end:
        stop = data.index(b"\n", min(begin + _PIECE, end - 1)) + 1
        yield data[begin:stop]
        begin = stop
