"""From a sheet's cells to a text table with a line for each row, so that one set of rules reads both."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from ..faults import damaged
from ..memory import require_room
from ..text.rows import COMMENT, quoted

_MOST_ROWS = 1 << 20
_BYTES_PER_CELL = 150


def sheet_rows(sheet: Any) -> Iterator[list[Any]]:
    """The values of each row from the first, without the empty cells at its end."""
    sheet.reset_dimensions()  # Some programs state a wrong size, to which openpyxl would cut the sheet.
    width = 0
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MOST_ROWS:
            raise damaged("workbook", f"sheet {sheet.title!r} has more rows than a sheet can have")
        row = list(cells) if cells.count(None) < len(cells) else []
        while row and row[-1] is None:
            row.pop()
        if len(row) > width or (row and number % 1024 == 0):
            width = max(width, len(row))
            _require_cells(number, width)
        yield row


def as_text(rows: list[list[Any]], epoch: datetime, decimal: str | None) -> tuple[str, str | None]:
    """The text and its delimiter. There is none yet if whole lines of a text file were pasted into one column."""
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    _require_cells(len(rows), width)
    if width == 1 and all(isinstance(row[0], str) for row in rows if row):
        return "".join(" ".join("".join(row).splitlines()) + "\n" for row in rows), None
    lines = []
    for row in rows:
        cells = [_cell(value, epoch, decimal) for value in row]
        if len(cells) > 1 and COMMENT.match(cells[0]):  # A name such as "#" or "% open"
            cells[0] = quoted(cells[0])
        lines.append("\t".join(cells + [""] * (width - len(cells))) + "\n")
    return "".join(lines), "\t"


def _require_cells(height: int, width: int) -> None:
    remedy = "delete any stray cells far from the table, or split it"
    require_room(_BYTES_PER_CELL * height * width, f"reading {height} rows of {width} cells", remedy)


def _cell(value: Any, epoch: datetime, decimal: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return repr(value).replace(".", decimal or ".")
    if isinstance(value, datetime) and timedelta(0) <= value - epoch < timedelta(60):
        # A time of day that has run past 24 h. openpyxl adds a day for the 29 February 1900 that Excel counts.
        value = value - epoch - timedelta(epoch.year < 1900)
    elif isinstance(value, datetime) and -timedelta(60) < value - epoch < timedelta(0):
        value = value - epoch
    if isinstance(value, timedelta):
        minutes, rest = divmod(abs(value), timedelta(minutes=1))
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest.seconds:02}.{rest.microseconds:06}"
    if isinstance(value, date | time):
        return value.isoformat()
    text = " ".join(value.replace("_x000D_", " ").replace("\t", " ").splitlines()).strip()
    return quoted(text) if '"' in text else text
