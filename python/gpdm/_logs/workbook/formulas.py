"""Formulas that have no result. A script that writes a workbook computes none, and stores nothing or a zero."""

import re
import zipfile
from typing import Any

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_COMPUTED = re.compile(rb"<(?:\w+:)?calcPr\b(?![^>]*fullCalcOnLoad=\"(?:1|true))")


def may_be_uncomputed(archive: zipfile.ZipFile) -> bool:
    """Whether there are formulas, and no sign that a spreadsheet program saved them. This spares a second reading."""
    names = archive.namelist()
    if "xl/workbook.xml" in names and _COMPUTED.search(archive.read("xl/workbook.xml")):
        return False
    return any(_FORMULA.search(archive.read(name)) for name in names if name.startswith("xl/worksheets/"))


def clear_uncomputed(rows: list[list[Any]], sheet: Any) -> list[str]:
    """Make gaps of such cells in `rows`, and give the doubt. `sheet` holds the formulas in place of their results."""
    sheet.reset_dimensions()
    formulas = [
        (row, column, cell.coordinate)
        for row, cells in zip(rows, sheet.iter_rows())
        for column, cell in enumerate(cells)
        if cell.data_type == "f"
    ]
    if not formulas or any(column < len(row) and row[column] for row, column, _ in formulas):
        return []
    for row, column, _ in formulas:
        if column < len(row):
            row[column] = None
    return [
        f"the formulas, such as that in {formulas[0][2]}, were never computed, and are read as gaps; open the "
        "workbook in a spreadsheet program and save it"
    ]
