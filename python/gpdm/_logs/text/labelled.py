"""Lines on which each value has its label, as in "temp:21.5,pwm:40", the form of Arduino's serial plotter."""

import re
from collections import Counter

from .cells import is_value, shown
from .grid import Grid
from .layout import column_names
from .monitor import part_stamp
from .rows import COMMENT, sample_lines

_ITEM = re.compile(
    r"[\s,;|]*(?P<label>[^\W\d][^:=,;|\t]{0,40}?) *[:=] *"
    r"(?P<value>[-+]?(?:\d+\.?\d*(?:e[-+]?\d+)?|\.\d+|nan|inf))(?=[\s,;|]|$)",
    re.I,
)
_RAGGED = 5
"""So many lines at either end of the samples may be cut, or left from before a reset."""


def read_labelled(text: str, doubts: list[str]) -> Grid | None:
    """None unless most lines have the same labels. Values that stand between spaces are an ordinary table's."""
    if not any(_items(line)[0] for line in text[-4096:].split("\n")):
        return None
    lines = ["" if COMMENT.match(line) else line for line in text.split("\n")]
    sample = sample_lines(lines)
    kinds = Counter(labels for labels, _ in map(_items, sample))
    labels, count = max(kinds.items(), key=lambda kind: kind[1], default=((), 0))
    if not labels or 3 * count < 2 * len(sample):
        return None
    rows = {number: cells for number, (found, cells) in enumerate(map(_items, lines), 1) if found == labels}
    numbers = list(rows)
    words = part_stamp(lines[numbers[-1] - 1])[2].split()
    if sum(map(is_value, words)) >= sum(map(bool, labels)):
        return None
    for number, line in enumerate(lines, 1):
        if number in rows or not (printed := part_stamp(line)[2].strip()):
            continue
        problem = f"line {number}: {shown(line)} does not have a number for each of {', '.join(filter(None, labels))}"
        if numbers[0] < number < numbers[-1]:
            raise ValueError(f"{problem}; correct the line, or put a # before it")
        if numbers[0] - _RAGGED <= number <= numbers[-1] + _RAGGED and re.search(r"\d", printed):
            doubts.append(f"{problem}, and is left out")
    columns = map(list, zip(*rows.values()))
    return Grid(dict(zip(column_names(list(labels), len(labels)), columns)), numbers, ",", {})


def _items(line: str) -> tuple[tuple[str, ...], list[str]]:
    """The labels and the values, if the line has nothing else. A terminal's stamp has an empty label."""
    stamp, _, rest = part_stamp(line)
    labels, values = ([""], [stamp]) if stamp else ([], [])
    rest, position = rest.rstrip(" \t,;|"), 0
    while item := _ITEM.match(rest, position):
        labels.append(item["label"])
        values.append(item["value"])
        position = item.end()
    return (tuple(labels), values) if 0 < position == len(rest) else ((), [])
