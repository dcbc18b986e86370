"""Which of the rows above the data name the columns."""

import re
from itertools import pairwise

from .cells import is_gap, is_number, is_stamp, is_text, is_value, shown
from .layout import Row, Shape, is_numbered_header, used_width
from .merged import are_merged, join_merged
from .units import are_units, count_units, is_time_name, is_time_unit

_LABEL = re.compile(r"[^\W\d]")
_OPENS_DATA = re.compile(r"(?:\w+ )?(?:data|values)\W*", re.I)


def split_preamble(above: list[Row], shape: Shape, delimiter: str, doubts: list[str]) -> tuple[Row | None, list[Row]]:
    """Given the rows above the first sound row of data, the header and the rows that are data all the same.

    Those are gaps or corrupt rows, which must not pass for a title or for units.
    """
    above = [_fit_names(row, shape, delimiter) for row in above if any(row.cells)]
    candidates = [row for row in above if _may_be_header(row.cells, shape)]
    if delimiter != " " and _only_settings([row for row in above if not row.comment], candidates):
        return None, []
    header = _choose_header(candidates, shape, doubts)
    if header is None and above and shape.fits_header(above[-1].cells) and is_numbered_header(above[-1].cells):
        header = above[-1]
    for row, under in pairwise(above):
        if under is header and under.line == row.line + 1 and numbers_channels(row.cells, under.cells):
            header = row
    if header:
        header = join_merged(header, [row for row in above if not _is_spoilt_data(row.cells, shape)])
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
    fits = used_width(below) <= used_width(cells) <= len(below) and used_width(below) > 1
    if not (numbers and fits) or any(map(is_value, below)) or not are_units(below):
        return False
    if len(set(numbers)) < len(numbers) or not all(re.fullmatch("[0-9]{1,4}", cell) for cell in numbers):
        return False
    if count_units(cells[1:]):  # "Rate,100,Hz" is a setting.
        return False
    units = below[: used_width(below)]
    if not (is_time_unit(units[0]) or len(set(units)) < len(units)):  # V and A may well be names.
        return False
    # "Gain,2" is a setting. With one channel, only the label tells it from "x-axis,1".
    return len(units) > 2 or not is_text(cells[0]) or bool(re.match(r"(?i)(x|t|time|channels?|ch)(\b|_)", cells[0]))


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

    # Names such as "ms" and "rpm" look like units, but units do not stand below columns that have no name.
    like_units = len(block) > 1 and not block[0].comment and are_units(block[0].cells)
    if like_units and all(_overhangs(block[0].cells, row.cells) for row in block[1:]):
        return block[0]

    units = {row.line for row, over in pairwise(block) if _are_units_of(row.cells, over.cells)}

    def merit(row: Row) -> tuple[bool, bool, int]:
        names = list(filter(None, row.cells))
        return not (are_units(names) or row.line in units), not row.comment, len(set(names))

    ranked = sorted(block, key=merit, reverse=True)
    if len(ranked) > 1 and merit(ranked[0]) == merit(ranked[1]):
        if not merit(ranked[0])[0]:  # Names such as V and A look like the units below them.
            return block[-1]
        if are_merged(ranked[1], ranked[0]):
            return ranked[1]
        doubts.append(
            f"line {ranked[1].line} or line {ranked[0].line} could be the header, and the names are taken from line "
            f"{ranked[0].line}: {shown(', '.join(ranked[0].cells))}; delete the row that is not the header"
        )
    return ranked[0] if ranked else None


def _overhangs(cells: list[str], upper: list[str]) -> bool:
    distinct = len(set(filter(None, cells))) == used_width(cells)
    return distinct and used_width(cells) > used_width(upper) and not is_time_name(upper[0])


def _are_units_of(cells: list[str], names: list[str]) -> bool:
    """Under names that open with the time's, a row is units even if only half of them are known."""
    opens = is_time_name(names[0]) and not is_time_name(cells[0])
    timed = is_time_unit(cells[0]) or ":mm" in cells[0] or "stamp" in names[0].lower()
    return opens and timed and 2 * count_units(cells) >= max(sum(map(bool, cells)), 4)


def _may_be_header(cells: list[str], shape: Shape) -> bool:
    """A stamp marks a title, though several dates may name a run each."""
    dates = {cell for cell in cells if is_stamp(cell)}
    dated = len(dates) == 1 or any(":" in date for date in dates)
    return shape.fits_header(cells) and not dated and not _is_spoilt_data(cells, shape)


def _only_settings(above: list[Row], candidates: list[Row]) -> bool:
    """Whether the rows above the data are a list of settings, so that one such as "Mode,Fast" is no header."""
    numeric = [row for row in above if any(map(is_value, row.cells))]
    labels = {row.cells[0] for row in numeric}
    if not len(labels) == len(numeric) > 1 or not all(_LABEL.match(label) and is_text(label) for label in labels):
        return False
    if not candidates:
        return True
    last, (label, *rest) = candidates[-1], above[-1].cells
    if not any(row.line == last.line - 1 for row in above) or numeric[0].line > last.line:
        return False
    closed = not any(rest) and _OPENS_DATA.fullmatch(label)
    return bool(closed) or sum(row.line > last.line for row in numeric) > 1


def _is_spoilt_data(cells: list[str], shape: Shape) -> bool:
    if shape.has_value(cells):
        return True
    cells = [cells[column] for column in shape.values if column < len(cells)]
    numeric = all(re.fullmatch(r"[-+]?\d*[.,]\d\S*", cell) for cell in cells)
    return any(cells) and (numeric or all(map(is_gap, cells)))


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
