"""The rows at either end of a table that are not samples: cut rows, footers and totals."""

import re

import numpy as np

from .cells import is_gap, is_text, is_value, shown
from .layout import Row, Shape, used_width

_LONGEST_FOOTER = 12
_LONGEST_START = 6
_STARTS_WITH_WORD = re.compile(r'[\s,;|"]*[^\W\d_]')
_SUMMARY = re.compile(
    r"(?:(?:grand |sub-?)?total[es]?|sum(?:me|a)?|somme|gesamt\w*|ergebnis|average|avg|mean|mittelwert|moyenne|median|"
    r"m(?:in|ax)(?:imum)?|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?)?|count|итого|合计|合計)[ .:=]*",
    re.I,
)


def is_fragment(cells: list[str], shape: Shape) -> bool:
    """Whether a first row has lost its start, or holds the end of an earlier one, as a serial capture's may."""
    shifted = shape.used < shape.width == len(cells) + 1 and not cells[-1]  # Every row ends in a delimiter.
    return len(cells) < shape.used or used_width(cells) > shape.width or shifted


def ragged_start(data: list[Row], shape: Shape) -> int:
    """How many of a capture's first rows to drop: a port holds a few from before a reset, and the last is cut."""
    cut = [index for index, row in enumerate(data) if any(row.cells) and is_fragment(row.cells, shape)]
    return cut[-1] + 1 if cut and cut[-1] < _LONGEST_START and len(data) > 40 else 0


def drop_cut_start(columns: list[list[str]], numbers: list[int], lines: list[str], doubts: list[str]) -> None:
    """Drop a first row that starts within its first number. Only a fixed format or a steady count can show that."""
    first, *later = columns[0][:50]
    if len(later) > 4 and (_is_lone_fraction(first, later) or _is_end_of_count(first, later)):
        line = f"line {numbers[0]}: {shown(lines[numbers[0] - 1])}"
        doubts.append(f"{line} is left out, since its first number seems to have lost its start")
        del numbers[0]
        for column in columns:
            del column[0]


def _is_lone_fraction(first: str, later: list[str]) -> bool:
    decimals = {len(match[1]) if (match := re.fullmatch(r"-?\d+[.,](\d+)", cell)) else 0 for cell in later}
    cut = re.fullmatch(r"[.,]?([0-9]+)", first)
    return bool(cut and first != "0" and len(decimals) == 1 and len(cut[1]) <= min(decimals))


def _is_end_of_count(first: str, later: list[str]) -> bool:
    """Whether `first` breaks a steady rise, and is empty or fits once it has the leading digits of the next cell."""
    if not all(re.fullmatch(r"[0-9]{1,18}(\.[0-9]+)?", cell) for cell in (first or "0", *later)):
        return False
    lost = len(later[0].partition(".")[0]) - len(first.partition(".")[0])
    steps = np.diff(list(map(float, later)))
    if lost < 1 or not 0 < steps.max() < 2 * steps.min():
        return False
    if not first:
        return True
    lead = int(later[0][:lost])
    written, *mended = (float(later[0]) - float(f"{start}{first}") for start in ("", lead, max(lead - 1, 0)))
    return bool(written > 3 * steps.max() and any(0.8 * steps.min() < step < 1.2 * steps.max() for step in mended))


def is_footer(lines: list[str], start: int, last: int, first_row: int) -> bool:
    """Whether the few lines from `start` to `last` open with a word, which the table's rows do not."""
    if last - start > _LONGEST_FOOTER or _STARTS_WITH_WORD.match(lines[first_row - 1]):
        return False
    return all(_STARTS_WITH_WORD.match(line) for line in lines[start - 1 : last] if line.strip(" \t,;|"))


def trim_end(columns: list[list[str]], numbers: list[int], lines: list[str], doubts: list[str]) -> None:
    """Drop empty rows and totals at the end, and a last row that the file ends in the middle of."""

    def drop() -> None:
        numbers.pop()
        for column in columns:
            column.pop()

    closing: list[int] = []
    while numbers:
        if any(column[-1] for column in columns):
            if len(numbers) == 1 or len(closing) == _LONGEST_FOOTER or not _ends_with_summary(columns):
                break
            closing.insert(0, numbers[-1])
        drop()
    doubts += [f"line {line}: {shown(lines[line - 1])} is left out as a total or a footer" for line in closing]
    if len(numbers) > 5 and numbers[-1] == len(lines):
        # With no line end, only a fixed format can show that the last number has lost digits.
        *earlier, final = (re.sub(r"\d", "0", re.sub(r"^[-+]?\d*", "", cell)) for cell in columns[-1][-50:])
        forms = {form.replace("-", "+") for form in earlier}
        form, final = forms.pop(), final.replace("-", "+")
        if not forms and final != form and form.startswith(final) and is_value(columns[-1][-2]) and columns[-1][-1]:
            doubts.append(f"line {numbers[-1]}: {shown(lines[-1])} is left out, since its last number looks cut short")
            drop()


def _ends_with_summary(columns: list[list[str]]) -> bool:
    """Whether the last row opens with a word where the others have a value, or has a label such as "Total"."""
    filled = [column for column in columns if column[-1]]
    if not columns[0][-1] and any(_SUMMARY.fullmatch(column[-2]) and is_value(column[0]) for column in filled):
        return True  # The label stands above its number.
    # In a full row, a later column of words holds modes, which may well be "max".
    labelled = [column for column in filled if column is filled[0] or not columns[0][-1] or is_value(column[-2])]
    if any(_SUMMARY.fullmatch(column[-1]) and column.count(column[-1]) == 1 for column in labelled):
        return True
    label, above = filled[0][-1], filled[0][: -1 : len(filled[0]) // 200 + 1]
    if not (is_text(label) and _STARTS_WITH_WORD.match(label)):
        return False
    # A word such as "OVER" in a later column is a corrupt cell, unless a blank row sets it apart.
    leads = all(all(map(is_gap, column[:200])) for column in columns[: columns.index(filled[0])])
    apart = not all(map(any, zip(*(column[-_LONGEST_FOOTER:] for column in columns))))
    values = sum(map(is_value, above))
    return (
        (leads or (apart and not any(is_value(column[-1]) for column in filled)))
        and 2 * values >= len(above)
        and filled[0].count(label) == 1
    )
