"""Captures from a serial monitor that stamps each line, as in "10:00:01.250 -> 3,4.5"."""

import re

from .cells import is_value
from .delimiter import find_delimiter
from .rows import ONE_COLUMN, sample_lines, split

_STAMPED = re.compile(r"(\d\d:\d\d:\d\d\.\d{3}) -> ?(.*)")


def unstamp(text: str) -> str:
    """The text with the monitor's stamps as a first column. Other text is returned as it is."""
    if " -> " not in text[:4096]:
        return text
    lines = text.split("\n")
    sample = sample_lines(lines)
    printed = [match[2] for match in map(_STAMPED.fullmatch, sample) if match]
    if 2 * len(printed) <= len(sample):
        return text
    delimiter = find_delimiter(printed, None)
    spaced = delimiter in (" ", ONE_COLUMN)  # Then the arrow is just a column of text.
    for index, line in enumerate(lines):
        if match := _STAMPED.fullmatch(line):
            stamp, rest = match.groups()
            if any(map(is_value, split(rest, delimiter))):
                lines[index] = line if spaced else stamp + delimiter + rest
            elif rest.strip():
                lines[index] = f'"" "" {rest}' if spaced else delimiter + rest
            else:
                lines[index] = ""
    return "\n".join(lines)
