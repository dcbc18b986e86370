"""From the text of a table to named columns of cells."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from .cells import PLAIN_NUMBER, is_value, shown
from .layout import Row, Shape, column_names, find_shape, is_numbered_header, split_preamble, used_width
from .rows import COMMENT, find_delimiter, records, sample_lines, split


class Grid(NamedTuple):
    columns: dict[str, list[str]]
    """The cells, without surrounding space."""
    lines: list[int]
    """The line on which each row starts."""
    delimiter: str


def read_grid(text: str, delimiter: str | None, decimal: str | None, doubts: list[str]) -> Grid:
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=([,;|\t ])"?[,;\t]*', lines[0]):  # Excel's hint
        delimiter, lines[0] = delimiter or declared[1], ""
    comments = {index + 1: line[mark.end() :] for index, line in enumerate(lines) if (mark := COMMENT.match(line))}
    for number in comments:
        lines[number - 1] = ""

    sample = sample_lines(lines)
    guessed = delimiter is None and decimal is None
    delimiter = delimiter or find_delimiter(sample, decimal)
    shape = find_shape(split(line, delimiter) for line in sample)
    if shape is None:
        ending = f" (the last is {shown(sample[-1])})" if sample else ""
        raise ValueError(f"no line is a row of numbers{ending}; check the export, or pass delimiter=")

    rows = records(lines, delimiter)
    above, first = _up_to_data(rows, comments, shape, delimiter)
    header, early = split_preamble(above, shape, delimiter, doubts)
    data = early + first
    if not data:
        raise ValueError(f"no line is a row of {shape.width} cells with numbers; check the export, or pass delimiter=")
    if header is None:
        _check_headerless(above, data[0], shape, lines, doubts)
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
    cells, numbers = _collect(body, max(shape.used, named), shape.width, lines, doubts)
    columns = [list(map(str.strip, cells[column :: shape.width])) for column in range(shape.width)]
    while len(columns) > max(named, 1) and not any(columns[-1]):
        columns.pop()
    _trim_end(columns, numbers, lines, doubts)
    return Grid(dict(zip(column_names(header.cells if header else [], len(columns)), columns)), numbers, delimiter)


def _up_to_data(
    rows: Iterator[tuple[int, list[str]]], comments: dict[int, str], shape: Shape, delimiter: str
) -> tuple[list[Row], list[Row]]:
    """The rows above the first sound row of data, and that row if there is one."""
    above: list[Row] = []
    named = False
    for line, cells in rows:
        comment = line in comments
        row = Row(line, split(comments[line], delimiter) if comment else [cell.strip() for cell in cells], comment)
        if not comment and shape.is_data(row.cells) and (named or not is_numbered_header(row.cells)):
            return above, [row]
        named = named or shape.fits_header(row.cells)
        above.append(row)
    return above, []


def _refuse_lone_decimal_commas(lines: list[str], start: int) -> None:
    if all(PLAIN_NUMBER.fullmatch(line) for line in map(str.strip, lines[start - 1 :]) if line):
        raise ValueError(
            f"line {start}: {shown(lines[start - 1])} may be two numbers, or one with a decimal comma; "
            "for two add a header or pass delimiter=',', and for one pass decimal=','"
        )


def _check_headerless(above: list[Row], first: Row, shape: Shape, lines: list[str], doubts: list[str]) -> None:
    """A header that does not fit the data must not pass for a title."""
    last = above[-1] if above else None
    if last and last.line == first.line - 1 and not last.comment and used_width(last.cells) > 1:
        raise ValueError(
            f"line {last.line}: {shown(lines[last.line - 1])} has {used_width(last.cells)} names, but the rows below "
            f"have {shape.used} cells; give each column one name, in quotes if it holds the delimiter, or put a # "
            "before a title"
        )
    if shape.width > 1 and first.cells == [str(column) for column in range(shape.width)]:
        doubts.append(
            f"line {first.line}: {shown(lines[first.line - 1])} is read as data; delete it if it numbers the columns"
        )


def _collect(
    rows: Iterable[tuple[int, list[str]]], least: int, width: int, lines: list[str], doubts: list[str]
) -> tuple[list[str], list[int]]:
    """All the cells, `width` to a row, and the rows' lines. A row needs `least` cells, unless it is the last."""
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
                elif line == last and numbers:
                    doubts.append(f"{problem}, and is left out as a footer or a row that was cut short")
                    continue
                raise ValueError(f"{problem}; correct the line, or put a # before it")
            row = (row + [""] * width)[:width]
        cells += row
        numbers.append(line)
    return cells, numbers


def _trim_end(columns: list[list[str]], numbers: list[int], lines: list[str], doubts: list[str]) -> None:
    """Drop empty rows at the end, and a last row that the file ends in the middle of."""

    def drop() -> None:
        numbers.pop()
        for column in columns:
            column.pop()

    while numbers and not any(column[-1] for column in columns):
        drop()
    if len(numbers) > 5 and numbers[-1] == len(lines):
        # With no line end, only a fixed format can show that the last number has lost digits.
        *earlier, final = (re.sub(r"\d", "0", re.sub(r"^[-+]?\d*", "", cell)) for cell in columns[-1][-50:])
        forms = {form.replace("-", "+") for form in earlier}
        form, final = forms.pop(), final.replace("-", "+")
        if not forms and final != form and form.startswith(final) and is_value(columns[-1][-2]) and columns[-1][-1]:
            doubts.append(f"line {numbers[-1]}: {shown(lines[-1])} is left out, since its last number looks cut short")
            drop()
