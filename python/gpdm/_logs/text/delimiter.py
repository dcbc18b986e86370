"""Which character parts the cells of a text table."""

from collections import Counter
from collections.abc import Sequence

from .cells import is_stamp, is_text, is_value
from .rows import ONE_COLUMN, split


def find_delimiter(sample: Sequence[str], decimal: str | None) -> str:
    """The delimiter that leaves the most digits in cells that are whole numbers or stamps; the earlier in a tie."""
    order = ["\t", ";", "|", ",", ONE_COLUMN, " "]
    if decimal == ",":
        order = ["\t", ";", "|", ONE_COLUMN, " ", ","]
    best = max(order, key=lambda delimiter: sum(_digits(line, delimiter) for line in sample))
    if best in (" ", ONE_COLUMN):
        # These two also find the numbers in titles and notes, which say nothing about the table.
        for delimiter in order[: order.index(best)]:
            if _cuts_the_table(sample, delimiter, best):
                return delimiter
    if best == " ":
        # Spaces also part words, as in "1,2 V". A delimiter that cuts the header and the rows alike is more credible.
        for delimiter in "\t;|,":
            widths = {len(split(line, delimiter)) for line in sample}
            if len(widths) == 1 and widths != {1} and len({len(line.split()) for line in sample}) > 1:
                return delimiter
    return best


def _digits(line: str, delimiter: str) -> int:
    cells = split(line, delimiter)
    if len(cells) == 1 and delimiter != ONE_COLUMN:
        return 0
    return sum(sum(map(str.isdigit, cell)) for cell in cells if is_value(cell))


def _cuts_the_table(sample: Sequence[str], delimiter: str, rival: str) -> bool:
    """Whether the digits that only `rival` finds are all in titles, footers or notes."""
    last = [line for line in sample if _digits(line, rival)][-3:]
    if sum(bool(_digits(line, delimiter)) for line in last) < min(2, len(last)) and not (
        last and _digits(last[-1], delimiter) and len(sample) < 6
    ):
        return False
    rows = [line for line in sample if _digits(line, delimiter)]
    if not rows:
        return False
    width = Counter(len(split(line, delimiter)) for line in rows[-3:]).most_common(1)[0][0]
    rows = [line for line in rows if len(split(line, delimiter)) == width]
    losing = {line for line in sample if _digits(line, delimiter) < _digits(line, rival)}
    rival_width = len(split(rows[-1], rival))
    for line in losing:
        cells = split(line, rival)
        if len(cells) == rival_width and not any(map(is_text, cells)) and not is_stamp(line.strip()):
            return False  # A row of plain numbers needs the rival.
    if 2 * len(losing.intersection(rows)) < len(set(rows)):
        return True
    # Most rows have a number among words, as in "step 2". Only a header shows that those are one cell.
    names = (split(line, delimiter) for line in sample)
    return delimiter != "," and any(len(cells) == width and all(map(is_text, cells)) for cells in names)
