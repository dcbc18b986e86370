"""Captures from a terminal that stamps each line, as in "10:00:01.250 -> 3,4.5" and "[10:00:01] 3,4.5"."""

import re

from .cells import is_stamp, is_value
from .delimiter import find_delimiter
from .rows import ONE_COLUMN, sample_lines, split

_STAMPED = re.compile(r"(?:\[(?P<enclosed>[^]]{8,40})\]|(?P<bare>\d[-\d:. ]{7,30}) (?P<arrow>-?>)) ?(?P<rest>.*)")


def part_stamp(line: str) -> tuple[str, str, str]:
    """The stamp, the arrow and what the device printed. The first two may be empty."""
    if (match := _STAMPED.fullmatch(line)) and is_stamp(stamp := match["enclosed"] or match["bare"]):
        return stamp, match["arrow"] or "", match["rest"]
    return "", "", line


def unstamp(text: str) -> str:
    """The text with the terminal's stamps as a first column. Other text is returned as it is."""
    if not any(part_stamp(line)[0] for line in text[:4096].split("\n")):
        return text
    lines = text.split("\n")
    sample = sample_lines(lines)
    printed = [rest for stamp, _, rest in map(part_stamp, sample) if stamp]
    if 2 * len(printed) <= len(sample):
        return text
    delimiter = find_delimiter(printed, None)
    spaced = delimiter in (" ", ONE_COLUMN)  # Then the arrow is just a column of text.
    if not spaced and all(rest.startswith(delimiter) for rest in printed):
        return text  # The stamps are a column already.
    for index, (stamp, arrow, rest) in enumerate(map(part_stamp, lines)):
        if not stamp:
            continue
        lead = f"{stamp} {arrow} " if spaced else stamp + delimiter
        if not any(map(is_value, split(rest, delimiter))):
            lead = '"" ' * len(lead.split()) if spaced else delimiter
        lines[index] = lead + rest if rest.strip() else ""
    return "\n".join(lines)
