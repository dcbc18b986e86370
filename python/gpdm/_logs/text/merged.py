"""Headers of two rows, in which merged cells leave blanks: a group's name above its channels'."""

from itertools import zip_longest

from .layout import Row
from .units import are_units, is_time_name


def are_merged(upper: Row, lower: Row) -> bool:
    """Whether each row has names where the other has none. A title may by chance, so a second sign is needed."""
    if upper.line + 1 != lower.line or upper.comment or lower.comment or are_units(lower.cells):
        return False
    pairs = list(zip_longest(upper.cells, lower.cells, fillvalue=""))
    alone = [name for name, below in pairs if name and not below]
    names = list(filter(None, lower.cells))
    interlocked = bool(alone) and any(below and not name for name, below in pairs)
    return interlocked and (any(map(is_time_name, alone)) or len(set(names)) < len(names))


def join_merged(header: Row, above: list[Row]) -> Row:
    """The header with its blanks filled from the row above or below it."""
    rows = {row.line: row for row in above}
    upper, lower = rows.get(header.line - 1), rows.get(header.line + 1)
    if lower and are_merged(header, lower):
        names, group = [], ""
        for name, below in zip_longest(header.cells, lower.cells, fillvalue=""):
            group = name or group
            names.append(f"{group} {below}" if below and not is_time_name(group) else below or name)
        return header._replace(cells=names)
    if upper and are_merged(upper, header):
        return header._replace(
            cells=[name or over for name, over in zip_longest(header.cells, upper.cells, fillvalue="")]
        )
    if upper and lower and not (header.cells[0] or upper.cells[0] or any(lower.cells[1:])):
        # This is where pandas names the index under such a header.
        return header._replace(cells=[lower.cells[0], *header.cells[1:]])
    return header
