"""From the text of a table to named columns of cells."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from ..._support.audience import option
from .cells import PLAIN_NUMBER, is_number, is_stamp, is_text, shown
from .delimiter import find_delimiter
from .ends import drop_cut_start, is_footer, is_fragment, ragged_start, trim_end
from .header import numbers_channels, split_preamble
from .layout import Row, Shape, column_names, find_shape, is_numbered_header, used_width
from .rows import COMMENT, records, sample_lines, split
from .settings import Settings, take_settings
from .units import stated_units


class Grid(NamedTuple):
    columns: dict[str, list[str]]
    """The cells, without surrounding space."""
    lines: list[int]
    """The line on which each row starts."""
    delimiter: str
    units: dict[str, str]


def read_grid(text: str, delimiter: str | None, decimal: str | None, doubts: list[str]) -> tuple[Grid, Settings]:
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=([,;|\t ])"?[,;\t]*', lines[0]):  # Excel's hint
        delimiter, lines[0] = delimiter or declared[1], ""
    comments = {index + 1: line[mark.end() :] for index, line in enumerate(lines) if (mark := COMMENT.match(line))}
    for number in comments:
        lines[number - 1] = ""

    guessed = delimiter is None and decimal is None
    delimiter = delimiter or find_delimiter(sample_lines(lines), decimal)
    settings = take_settings(lines, comments, delimiter)
    sample = sample_lines(lines)
    shape = find_shape(split(line, delimiter) for line in sample)
    if shape is None:
        ending = f" (the last is {shown(sample[-1])})" if sample else ""
        raise ValueError(f"no line is a row of numbers{ending}; check the export, or pass {option('delimiter')}")

    rows = records(lines, delimiter)
    above, first = _up_to_data(rows, comments, shape, delimiter)
    header, early = split_preamble(above, shape, delimiter, doubts)
    data = early + first
    if not data:
        raise ValueError(
            f"no line is a row of {shape.width} cells with numbers; check the export, or pass {option('delimiter')}"
        )
    start = data[0]
    if header is None and (ragged := ragged_start(data, shape)) > 1:
        cut = data[ragged - 1].line
        doubts.append(
            f"line {cut}: {shown(lines[cut - 1])} does not have the table's {shape.used} cells, and is left out with "
            "the rows above it, as the ragged start of a capture"
        )
        above, data = [row for row in above if row.line < start.line], data[ragged:]
    elif len(data) > 1 and is_fragment(start.cells, shape):
        doubts.append(
            f"line {start.line}: {shown(lines[start.line - 1])} does not have the table's {shape.used} cells, and is "
            "left out as a title or a row that was cut"
        )
        above, data = [row for row in above if row.line != start.line], data[1:]
    if header is None:
        _check_headerless(above, start, shape, lines, doubts)
        if guessed and delimiter == ",":
            _refuse_lone_decimal_commas(lines, data[0].line)
    for number, comment in comments.items():
        commented = split(comment, delimiter)
        if number > data[0].line and shape.used <= len(commented) <= shape.width and shape.has_value(commented):
            doubts.append(f"line {number} is a row marked as a comment, and is left out without leaving a gap")
            break

    named = used_width(header.cells) if header else 0
    rest = ((line, cells) for line, cells in rows if line not in comments) if comments else rows
    body = chain(((row.line, row.cells) for row in data), rest)
    columns, numbers = collect(body, max(shape.used, named), shape.width, lines, doubts)
    while len(columns) > max(named, 1) and not any(columns[-1]):
        columns.pop()
    trim_end(columns, numbers, lines, doubts)
    if header is None and numbers:
        drop_cut_start(columns, numbers, lines, doubts)
    names = column_names(header.cells if header else [], len(columns))
    units = stated_units(names, [row.cells for row in above if header and header.line < row.line < start.line])
    return Grid(dict(zip(names, columns)), numbers, delimiter, units), settings


def _up_to_data(
    records: Iterator[tuple[int, list[str]]], comments: dict[int, str], shape: Shape, delimiter: str
) -> tuple[list[Row], list[Row]]:
    """The rows above the first sound row of data, and the first few from that one on."""
    rows = (
        Row(line, split(comments[line], delimiter), True)
        if line in comments
        else Row(line, list(map(str.strip, cells)))
        for line, cells in records
    )
    above: list[Row] = []
    named = False
    for row in rows:
        if not row.comment and shape.is_data(row.cells) and (named or not is_numbered_header(row.cells)):
            ahead = [row, *islice(rows, 60)]
            if not named and len(ahead) > 2 and numbers_channels(row.cells, ahead[1].cells):
                return above + ahead[:2], [row for row in ahead[2:] if not row.comment]
            start = _start_after_late_header(above, ahead, shape, named)
            return above + ahead[:start], [row for row in ahead[start:] if not row.comment]
        named = named or shape.fits_header(row.cells)
        above.append(row)
    return above, []


def _start_after_late_header(above: list[Row], ahead: list[Row], shape: Shape, named: bool) -> int:
    """Where the data start in `ahead`, whose first row looks like data.

    It is not, if a header follows: a title may be just a date, and a serial port holds rows from before a reset.
    """
    data = [index for index, row in enumerate(ahead) if not row.comment and shape.is_data(row.cells)]
    for index, row in enumerate(ahead[: data[-1]]):
        if row.comment or not shape.fits_header(row.cells) or any(row.cells == other.cells for other in above):
            continue
        names = [row.cells[column] for column in shape.values]
        if len(set(names)) == len(names) > 1 and all(is_text(name) and re.search(r"[^\W\d]", name) for name in names):
            before = [ahead[other].cells for other in data if other < index]
            titles = all(sum(map(bool, cells)) == 1 or not any(map(is_number, cells)) for cells in before)
            stale = not named and len(before) <= 5 and 2 * len(before) < len(data)
            return data[len(before)] if titles or stale else 0
    return 0


def _refuse_lone_decimal_commas(lines: list[str], start: int) -> None:
    if all(PLAIN_NUMBER.fullmatch(line) for line in map(str.strip, lines[start - 1 :]) if line):
        raise ValueError(
            f"line {start}: {shown(lines[start - 1])} may be two numbers, or one with a decimal comma; "
            f"for two add a header or pass {option('delimiter')}',', and for one pass {option('decimal')}','"
        )


def _check_headerless(above: list[Row], first: Row, shape: Shape, lines: list[str], doubts: list[str]) -> None:
    """A header that does not fit the data must not pass for a title."""
    last = above[-1] if above else None
    if last and last.line == first.line - 1 and not last.comment and _may_be_names(last.cells, shape):
        raise ValueError(
            f"line {last.line}: {shown(lines[last.line - 1])} has {used_width(last.cells)} names, but the rows below "
            f"have {shape.used} cells; give each column one name, in quotes if it holds the delimiter, or put a # "
            "before a title"
        )
    if shape.width > 1 and first.cells == [str(column) for column in range(shape.width)]:
        doubts.append(
            f"line {first.line}: {shown(lines[first.line - 1])} is read as data; delete it if it numbers the columns"
        )


def _may_be_names(cells: list[str], shape: Shape) -> bool:
    setting = used_width(cells) <= shape.width and any(map(is_number, cells))
    return used_width(cells) > 1 and not setting and not any(map(is_stamp, cells))


def collect(
    rows: Iterable[tuple[int, list[str]]], least: int, width: int, lines: list[str], doubts: list[str]
) -> tuple[list[list[str]], list[int]]:
    """The `width` columns, and the rows' lines. A row needs `least` cells, unless it ends the table."""
    cells: list[str] = []
    numbers: list[int] = []
    last = next(number for number in range(len(lines), 0, -1) if lines[number - 1].strip())
    for line, row in rows:
        if len(row) != width:
            used = used_width(row)
            if not used and len(row) <= 1 < width:
                continue
            if used > width or (used and len(row) < least):
                problem = f"line {line}: {shown(lines[line - 1])} has {len(row)} of the table's {least} cells"
                if used > width:
                    problem = f"line {line}: {shown(lines[line - 1])} has {used} cells, but the table has {width}"
                elif numbers and (line == last or is_footer(lines, line, last, numbers[0])):
                    doubts.append(f"{problem}, and is left out as a footer or a row that was cut short")
                    continue
                raise ValueError(f"{problem}; correct the line, or put a # before it")
            row = (row + [""] * width)[:width]
        cells += row
        numbers.append(line)
    return [list(map(str.strip, cells[column::width])) for column in range(width)], numbers
