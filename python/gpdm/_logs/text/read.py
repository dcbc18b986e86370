"""Text tables: decides what each column holds, and converts it."""

from collections.abc import Sequence

import numpy as np

from ..table import Table, Unusable
from .cells import is_gap, is_number, is_stamp, is_value, shown, starts_as_number
from .clock import parse_stamps
from .grid import Grid, read_grid
from .numeric import decimal_mark, parse_numbers, parse_quickly, proven_marks

_SWITCH = {"true": 1.0, "false": 0.0}


def read_text(text: str, delimiter: str | None, decimal: str | None) -> Table:
    table = Table()
    grid = read_grid(text, delimiter, decimal, table.doubts)
    # Where no number proves the mark, as in 1.250 and 1,250, semicolons speak for the comma.
    marks = proven_marks(grid.columns.values()) or {"," if grid.delimiter == ";" else "."}
    for name, cells in grid.columns.items():
        try:
            _add_column(table, name, cells, grid.lines, decimal, marks)
        except Unusable as reason:
            table.skip(name, str(reason), warn=True)
    _close_false_gaps(table, grid)
    return table


def _add_column(
    table: Table, name: str, cells: Sequence[str], lines: Sequence[int], decimal: str | None, marks: set[str]
) -> None:
    spread = cells[:: len(cells) // 1000 + 1]
    sample = [cell for cell in spread if not is_gap(cell)]
    sparse = 2 * len(sample) < len(spread)
    if sparse:
        filled = [cell for cell in cells if cell and not is_gap(cell)]
        sample = filled[:: len(filled) // 1000 + 1]
    # Half is enough in a full column, but not among the few entries of a column of notes.
    needed = len(sample) / 2 + (0.5 if sparse and sample else 0)
    if (
        sample
        and all(cell.lower() in _SWITCH for cell in sample)
        and all(cell.lower() in _SWITCH or is_gap(cell) for cell in cells)
    ):
        table.columns[name] = np.array([_SWITCH.get(cell.lower(), np.nan) for cell in cells])
    elif sum(map(is_number, sample)) >= needed:
        mark = decimal or decimal_mark(name, cells, lines, marks)
        values = parse_quickly(cells, mark)
        if values is None:
            values = parse_numbers(name, cells, lines, mark, grouping=decimal is not None)
        table.columns[name] = values
    elif sum(map(is_stamp, sample)) >= needed:
        table.columns[name] = parse_stamps(name, cells, lines)
        table.clock_columns.append(name)
    else:
        index = next(index for index, cell in enumerate(cells) if not is_gap(cell) and not is_number(cell))
        numeric = any(map(is_value, sample)) or sum(map(starts_as_number, sample)) >= needed
        reason = f"it holds text, such as {shown(cells[index])} on line {lines[index]}"
        table.skip(name, reason + ("; write plain numbers, and leave gaps empty" if numeric else ""), warn=numeric)


def _close_false_gaps(table: Table, grid: Grid) -> None:
    """Remove rows of empty cells if the time steps evenly across them, since no sample is missing then."""
    if len(grid.columns) == 1 or not table.columns or all(next(iter(grid.columns.values()))):
        return
    filled = np.array(list(map(any, zip(*grid.columns.values()))))
    for name in {next(iter(table.columns)), *table.clock_columns}:
        with np.errstate(all="ignore"):
            steps = np.diff(table.columns[name][filled])
            even = len(steps) > 1 and steps.min() > 0 and steps.max() < 1.01 * steps.min()
        if even:
            table.columns.update({name: values[filled] for name, values in table.columns.items()})
            return
