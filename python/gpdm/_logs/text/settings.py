"""The settings that instruments write above their samples, and beside them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from .cells import is_number, is_text, is_value
from .layout import used_width
from .rows import ONE_COLUMN, join, records, split

_HEAD = 80
_PAIR = re.compile(r"([^\W\d][^=:]{0,40}?) *[=:] *(\S.*)")


@dataclass
class Settings:
    values: dict[str, str] = field(default_factory=dict)
    """Each setting by its label, as written."""
    beside: bool = False
    """Whether some had columns of their own, which are now empty."""


def take_settings(lines: list[str], comments: dict[int, str], delimiter: str) -> Settings:
    """Collect the settings at the top of the file, and erase from `lines` those that share a row with the table."""
    settings = Settings()
    parted_by = "," if delimiter == ONE_COLUMN else delimiter
    head = [split(line, parted_by) for line in lines[:_HEAD]]
    # The last row may be cut short, so the columns that hold samples are told by the last few.
    tail = [split(line, delimiter) for line in lines[-_HEAD:]]
    tail = [cells for cells in tail if any(map(is_value, cells))][-3:]
    if not tail:
        return settings
    width = max(map(len, tail))
    live = {column for cells in tail for column, cell in enumerate(cells) if cell}

    changed = set(_take_from_header(head, max(live) + 1, settings))
    if delimiter not in (" ", ONE_COLUMN):
        changed.update(_take_labelled_rows(head, live, settings))
        if len(lines) <= _HEAD:  # The settings may run to the last row.
            live -= _mixed_pairs(head)
        changed.update(_take_blocks(head, live, lines, delimiter, settings))
    for index in changed:
        cells = head[index][: used_width(head[index])]
        lines[index] = join(cells + [""] * (width - len(cells)), parted_by) if cells else ""
    for cells in head + [split(comment, parted_by) for line, comment in comments.items() if line <= _HEAD]:
        if cells and is_text(cells[0]):
            if pair := _PAIR.fullmatch(cells[0]):
                settings.values.setdefault(pair[1], pair[2])
            elif len(cells) > 1 and cells[1]:
                settings.values.setdefault(cells[0], cells[1] if parted_by == " " else " ".join(cells[1:3]).strip())
    return settings


def _take_from_header(head: list[list[str]], edge: int, settings: Settings) -> Iterator[int]:
    """Settings to the right of the names: "t0 = 0" in one cell, or "Start" with a number below it and no more."""
    for index, (cells, below) in enumerate(pairwise(head)):
        extra, values = (row[edge : used_width(row)] for row in (cells, below))
        if not extra or any(map(is_value, cells)):
            continue
        pairs = [pair for pair in map(_PAIR.fullmatch, extra) if pair and "=" in pair[0]]
        if len(pairs) == len(extra) and not values:
            settings.values.update((pair[1], pair[2]) for pair in pairs)
            del cells[edge:]
            yield index
        elif (
            len(extra) == len(values)
            and all(map(is_text, extra))
            and all(map(is_number, values))
            and any(below[:edge])
            and not any(map(is_value, below[:edge]))
            and not any(any(later[edge:]) for later in head[index + 2 :])
        ):
            settings.values.update(zip(extra, values))
            del cells[edge:], below[edge:]
            yield from (index, index + 1)


def _take_labelled_rows(head: list[list[str]], live: set[int], settings: Settings) -> Iterator[int]:
    """Settings with a cell above each channel, and a label in a first column that the samples leave empty."""
    labelled = {index: cells for index, cells in enumerate(head) if cells and cells[0]}
    if 0 in live or not all(is_text(cells[0]) for cells in labelled.values()):
        return
    if any(any(map(is_value, cells)) for cells in head[: max(labelled, default=0)] if cells and not cells[0]):
        return
    full = [cells for cells in labelled.values() if {i for i, cell in enumerate(cells) if cell} == {0, *live}]
    names = [
        cells for cells in full if re.search("(?i)name|label", cells[0]) and all(map(is_text, filter(None, cells)))
    ]
    if not names or not any(map(is_value, full[-1])):
        return
    units = [cells for cells in full if re.fullmatch(r"(?i)(v|y|vertical)?\W?units?", cells[0])]
    kept = [["", *cells[1:]] for cells in names[-1:] + units[:1]]
    settings.beside = True
    for index, cells in labelled.items():
        settings.values.setdefault(cells[0], "".join(cells[1:2]))
        head[index] = kept.pop(0) if kept else []
        yield index


def _mixed_pairs(head: list[list[str]]) -> set[int]:
    """Each column of labels beside a column that mixes words and numbers, and that column."""
    columns = list(zip_longest(*head, fillvalue=""))
    mixed = [sum(map(is_text, cells)) > 2 and sum(map(is_value, cells)) > 1 for cells in columns]
    keys = [key for key in range(len(columns) - 2) if mixed[key + 1] and not any(map(is_value, columns[key]))]
    return {column for key in keys if not any(map(is_value, columns[key + 2])) for column in (key, key + 1)}


def _take_blocks(
    head: list[list[str]], live: set[int], lines: list[str], delimiter: str, settings: Settings
) -> Iterator[int]:
    """Settings in columns of their own: labels, values and perhaps units, which end while the samples go on."""
    for key in range(max(map(len, head)) - 1):
        # Each channel may repeat the settings, straight after the samples of the one before.
        repeated = settings.beside and any(cells[key] in settings.values for cells in head[:1] if key < len(cells))
        if not live.isdisjoint((key, key + 1)) or (key - 1 in live and not repeated):
            continue
        block = slice(key, key + (2 if key + 2 in live else 3))
        shared = (index for index, cells in enumerate(head) if any(cells[block]) and _reaches(cells, live))
        if (start := next(shared, None)) is None:
            continue
        rows = [[*cells[block], "", "", ""][:3] for cells in head[start:]]
        labels = [label for label, _, _ in rows if label]
        # Columns of samples, however few, have names above them, and a setting's value is no name.
        values = [value for _, value, _ in rows if value]
        unnamed = is_value(rows[0][1]) or (any(map(is_value, values)) and sum(map(is_text, values)) > 1)
        if not (rows[0][0] and unnamed and all(map(is_text, labels)) and len(set(labels)) == len(labels)):
            continue
        if any(is_value(value) and not label for label, value, _ in rows):
            continue
        if any(any(map(str.strip, cells[block])) for line, cells in records(lines, delimiter) if line > _HEAD):
            continue
        settings.beside = True
        for index, (label, value, unit) in enumerate(rows, start):
            if label or value or unit:
                settings.values.setdefault(label, f"{value} {unit}".strip())
                head[index][block] = [""] * len(head[index][block])
                yield index


def _reaches(cells: list[str], live: set[int]) -> bool:
    return any(cells[column] for column in live if column < len(cells))
