"""The result files of Modelica tools, which keep the variables' names apart from their values.

The layout is in "The MATv4 Result File Format" of the OpenModelica User's Guide. Version 1.0 has only `names` and
`data`. Version 1.1 has `name`, and `dataInfo` gives each a matrix `data_<k>` and a column, negative for minus it.
"""

import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import add_vector
from ..faults import damaged
from ..memory import require_room
from ..table import Table
from .elements import REMEDY, Array

_KIND = "Modelica result"
_UNIT = re.compile(r"\[([^\[\]|:]+)(?:[|:][^\[\]]*)?\]$")
"""A description may end in "[K]", or in "[K|degC]" where the second is only for display."""


def is_result(arrays: dict[str, Array]) -> bool:
    named = "names" in arrays or "name" in arrays
    return named and "Aclass" in arrays and _strings(arrays["Aclass"].load())[:1] == ["Atrajectory"]


def read_result(arrays: dict[str, Array]) -> Table:
    transposed = "binTrans" in _strings(arrays["Aclass"].load())

    def matrix(name: str) -> NDArray[Any]:
        if name not in arrays or (values := arrays[name].load()).ndim != 2 or not values.size:
            raise damaged(_KIND, f"its matrix {name!r} is missing or empty")
        return values.T if transposed else values

    if "names" in arrays:
        names, blocks = _strings(matrix("names")), {2: matrix("data")}
        places = [(2, column + 1) for column in range(blocks[2].shape[1])]
    else:
        names, info = _strings(matrix("name")), matrix("dataInfo")
        if info.shape[1] < 2 or not np.isfinite(info).all():
            raise damaged(_KIND, "its matrix 'dataInfo' is invalid")
        main = 2 if "data_2" in arrays else 1
        places = [(int(block) or main, int(column)) for block, column in info[:, :2]]  # Time is in block 0.
        blocks = {block: matrix(f"data_{block}") for block in {block for block, _ in places}}
    if len(names) != len(places):
        raise damaged(_KIND, f"it has {len(names)} names for {len(places)} variables")
    table = _variables(names, places, blocks)
    if "description" in arrays and arrays["description"].size:
        for name, description in zip(names, _strings(matrix("description"))):
            if name in table.columns and (unit := _UNIT.search(description)):
                table.units[name] = unit[1]
    if names[0].lower() == "time" and names[0] in table.columns:
        table.units.setdefault(names[0], "s")
        _note_events(table, names[0])
    return table


def _variables(names: list[str], places: list[tuple[int, int]], blocks: dict[int, NDArray[Any]]) -> Table:
    require_room(8 * sum(len(blocks[block]) for block, _ in places), "reading the variables", REMEDY)
    table = Table()
    for name, (block, column) in zip(names, places):
        if not 0 < abs(column) <= blocks[block].shape[1]:
            raise damaged(_KIND, f"it has no values for {name!r}")
        if block > 2:
            table.skip(name, "it is sampled at other times than the rest; export it by itself", warn=True)
            continue
        values = blocks[block][:, abs(column) - 1]
        constant = block == 1 and len(blocks) > 1 and (values == values[0]).all()  # Stored for the start and the end
        add_vector(table, name, values[:1] if constant else values)
        if column < 0:
            table.columns[name] *= -1
    return table


def _note_events(table: Table, name: str) -> None:
    times = table.columns[name][:-1]  # The last row is often written twice, which does no harm.
    repeated = times[1:][times[1:] == times[:-1]]
    if len(repeated):
        table.doubts.append(
            f"the time repeats in {len(repeated)} of the rows, first at {repeated[0]:g}, since the result holds the "
            "values before and after events; for even steps, simulate without storing events"
        )


def _strings(codes: NDArray[Any]) -> list[str]:
    """Each row of character codes, padded with spaces or NULs. Bytes are UTF-8 or else Latin-1."""
    if codes.ndim != 2 or not ((codes >= 0) & (codes < 0x10000)).all():
        return []
    strings = []
    for row in codes.astype("<u2"):
        text = row.tobytes().decode("utf-16-le", "replace").partition("\0")[0].strip(" ")
        with suppress(UnicodeError):
            text = text.encode("latin-1").decode()
        strings.append(text)
    return strings
