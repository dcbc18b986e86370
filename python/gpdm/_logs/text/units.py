"""Units: telling a row of them from a header, and which one each column has."""

import re
from collections.abc import Iterable, Sequence

_SYMBOL = (
    r"(?:[kMGcmµμun]?(?:s|m|g|l|L|A|V|W|Wh|Ah|N|Nm|Pa|Hz|J|bar|rad|mol|Ohm|Ω)|[mµμu]S|[°º]?[CFK]|°|%|h|"
    r"(?i:(?:milli|micro|nano|[mµμun])?sec(?:ond)?s?|min(?:ute)?s?|hours?|hrs?|deg(?:rees?)? ?[CF]?|volts?|"
    r"amp(?:ere)?s?|watts?|met(?:er|re)s?|rpm|psi|ppm|lbf?|mph|gpm|torr|hh:mm|(?:hh:)?mm:ss|"
    r"dB|counts?|percent|units?|sequence))(?:\^?-?[23²³])?"
)
_BARE = rf"(?:1/)?{_SYMBOL}(?:[/*·. ]{_SYMBOL}){{0,3}}"
_UNIT = re.compile(rf"\[.*\]|\(.*\)|[-=:]+|{_BARE}")
_IN_NAME = re.compile(rf".*?\S ?[(\[] ?({_BARE}|days?) ?[)\]]|(?i:time|t|zeit|temps) ?/ ?({_BARE})")
_TIME_NAME = re.compile(r"t(?![^ (\[/])|(?i:(?:date ?)?time|(?:time ?)?stamp|date|datum|zeit|temps)(?![^ (\[/_])")
_SECONDS = re.compile(r"(?:([mµμunp])|(milli|micro|nano))?(?:s|secs?|seconds?)", re.I)
_PREFIXES = {"": 1, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9, "p": 1e-12}


def are_units(cells: Iterable[str]) -> bool:
    filled = list(filter(None, cells))
    return 2 * count_units(filled) > len(filled)


def count_units(cells: Iterable[str]) -> int:
    return sum(bool(_UNIT.fullmatch(cell)) for cell in cells)


def is_time_name(cell: str) -> bool:
    return bool(_TIME_NAME.match(cell))


def is_time_unit(cell: str) -> bool:
    return seconds_in(cell.strip("[]()")) is not None


def seconds_in(unit: str) -> float | None:
    """The length of a second, a millisecond and so on; None for any other unit."""
    match = _SECONDS.fullmatch(unit)
    return _PREFIXES.get((match[1] or match[2] or "").lower(), 1e-6) if match else None


def stated_units(names: Sequence[str], rows: Iterable[Sequence[str]]) -> dict[str, str]:
    """From the first of `rows` that holds a unit, and else from names such as "Time (ms)"."""
    units = {name: match[1] or match[2] for name in names if (match := _IN_NAME.fullmatch(name))}
    for cells in rows:
        if any(_UNIT.fullmatch(cell) and cell.strip("-=:") for cell in cells):
            bare = (cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell for cell in cells)
            return units | {name: unit for name, unit in zip(names, bare) if unit.strip("-=:")}
    return units
