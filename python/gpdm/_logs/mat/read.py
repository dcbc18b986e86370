"""MAT files of versions 4 to 7."""

from ..arrays import TEXT, add_array
from ..memory import require_room
from ..table import Table
from .elements import REMEDY, Array, entries
from .modelica import is_result, read_result


def read_mat(data: bytes) -> Table:
    variables = []
    total = 0
    for name, array in entries(data):
        variables.append((name, array))
        if isinstance(array, Array):
            total += len(array.file) + (0 if array.text else 8 * array.size)
            require_room(total + 2 * len(array.file), f"reading {name!r}", REMEDY)
    arrays = {name: array for name, array in variables if isinstance(array, Array)}
    if is_result(arrays):
        return read_result(arrays)
    table = Table()
    for name, array in variables:
        if isinstance(array, str):
            table.skip(name, array)
        elif array.text:
            table.skip(name, TEXT)
        else:
            add_array(table, name, array.load())
    return table
