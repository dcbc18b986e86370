"""What one cell of a text table looks like. Every function takes a cell without surrounding space."""

import re

_GAPS = {"", "nan", "+nan", "-nan", "-nan(ind)", "1.#qnan", "-1.#ind", "nat", "null", "none"}
NOT_AVAILABLE = ("#N/A", "#NA", "#NV", "#N/D", "#N/B", "#I/T", "#Н/Д", "#YOK", "#HIÁNYZIK", "#GETTING_DATA")
"""The error cells that end in no mark."""
_GAPS |= {"na", "<na>", "n/a", *map(str.lower, NOT_AVAILABLE)}
ERROR_CELL = re.compile(r"#[¡¿]?[^\W\da-z][^\Wa-z]*(?:[/.][^\Wa-z]+)?[!?]|Err:\d{3}")
"""A spreadsheet's #DIV/0!, #NAME? and so on, in any language."""
_TOO_WIDE = re.compile("###+")

PLAIN_NUMBER = re.compile(r"[-+−]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+−]?\d+)?|inf(?:inity)?|∞)", re.I | re.A)
GROUPED_NUMBER = re.compile(r"[-+−]?[1-9]\d{0,2}(?P<group>[.,'’\xa0\u202f])\d{3}(?:(?P=group)\d{3})*(?:[.,]\d+)?", re.A)

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_STAMP = re.compile(
    rf"""
    (?P<date> \d{{1,4}} (?P<mark>[-/.]) \d\d? (?P=mark) \d{{1,4}}
            | \d\d? [-/ ] {_MONTH} [-/ ] \d{{4}}
            | \d\d? - {_MONTH} - \d\d
            | \d{{4}} [-/] {_MONTH} [-/] \d\d?
            | {_MONTH} [ ] \d\d? ,? [ ] \d{{4}} )?
    (?: (?(date) (?: [-T_/:] | ,? [ ]+ | [ ] [-/] [ ] ) | (?: (?P<days> \d{{1,4}} ) (?: d | [ ] days? ,? ) [ ]+ )? )
        (?P<minus> (?<! . ) - (?= \d+ : \d\d : ) )?
        (?P<hour> \d{{1,6}} ) (?P<colon> : | (?(date) [-.] (?= \d\d [-.] \d\d ) | (?!) ) ) (?P<minute> [0-5]?\d )
        (?: (?P=colon) (?P<second> [0-5]?\d | 60 ) )?
        (?: (?: [.,] | (?(second) : (?= \d{{3}} \b ) | (?!) ) ) (?P<part> \d+ ) )?
        (?: [ \u202f]? (?P<half> [AP] ) M )?
        (?: [ ]? (?: Z | UTC | GMT | (?P<zone> [-+] \d\d (?: :? \d\d )? ) ) )? )?
    """,
    re.I | re.A | re.X,
)
_C_TIME = re.compile(r"[A-Z][a-z]{2} ([A-Z][a-z]{2}) +(\d\d?) (\d\d:\d\d:\d\d) (\d{4})", re.A)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d.*)", re.A)


def match_stamp(cell: str) -> re.Match[str] | None:
    """The parts of a date, a clock time or both. The forms of C's ctime and of compact ISO 8601 are respelt first."""
    if other := _C_TIME.fullmatch(cell):
        cell = other.expand(r"\1 \2 \4 \3")
    elif other := _COMPACT.fullmatch(cell):
        cell = other.expand(r"\1-\2-\3T\4:\5:\6")
    return _STAMP.fullmatch(cell) if cell else None


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS or (cell[0] in "#E" and bool(ERROR_CELL.fullmatch(cell) or _TOO_WIDE.fullmatch(cell)))


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return bool(PLAIN_NUMBER.fullmatch(cell) or GROUPED_NUMBER.fullmatch(cell))


def is_stamp(cell: str) -> bool:
    """Whether the cell has the form of a date, a clock time or both."""
    return bool(match_stamp(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def is_text(cell: str) -> bool:
    return not (is_gap(cell) or is_value(cell))


def starts_as_number(cell: str) -> bool:
    return bool(re.match(r"[-+−(]?[.,]?\d", cell))


def shown(text: str) -> str:
    """Quote a cell or a line for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
