"""Formulas that have no result. A script that writes a workbook computes none, and stores nothing or a zero."""

import re
import zipfile
from typing import Any, NamedTuple

REMEDY = "open the workbook in a spreadsheet program and save it"

_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_COMPUTED = re.compile(rb"<(?:\w+:)?calcPr\b(?![^>]*fullCalcOnLoad=\"(?:1|true))")
# A cell's attributes, and the empty value after its formula if it has one at all.
_NO_VALUE = re.compile(
    rb"<(?:\w+:)?c\b([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(<(?:\w+:)?v\b[^<>]*(?:/>|></(?:\w+:)?v>))?\s*</(?:\w+:)?c>"
)


class Signs(NamedTuple):
    """What the XML tells of a workbook's formulas. Without either sign, a second reading is spared."""

    missing: bool = False
    """Some formula has no result. The empty text that one may give is a result."""
    unsaved: bool = False
    """Nothing shows that a spreadsheet program saved them, so zeros may stand in for results."""


def signs_of_no_results(archive: zipfile.ZipFile) -> Signs:
    names, signs = archive.namelist(), Signs()
    saved = "xl/workbook.xml" in names and _COMPUTED.search(archive.read("xl/workbook.xml"))
    for sheet in (archive.read(name) for name in names if name.startswith("xl/worksheets/")):
        if _FORMULA.search(sheet):
            missing = any(not (cell[2] and b't="str"' in cell[1]) for cell in _NO_VALUE.finditer(sheet))
            signs = Signs(signs.missing or missing, not saved)
    return signs


def clear_uncomputed(rows: list[list[Any]], sheet: Any, signs: Signs) -> list[str]:
    """Make gaps of such cells in `rows`, and give the doubt. `sheet` holds the formulas in place of their results."""
    sheet.reset_dimensions()
    formulas = [
        (row, column, cell.coordinate, row[column] if column < len(row) else None)
        for row, cells in zip(rows, sheet.iter_rows())
        for column, cell in enumerate(cells)
        if cell.data_type == "f"
    ]
    if not signs.unsaved or any(result for *_, result in formulas):
        formulas = [formula for formula in formulas if signs.missing and formula[-1] is None]
    for row, column, *_ in formulas:
        if column < len(row):
            row[column] = None
    return [
        f"formulas, such as that in {place}, were never computed, and are read as gaps; {REMEDY}"
        for _, _, place, _ in formulas[:1]
    ]
