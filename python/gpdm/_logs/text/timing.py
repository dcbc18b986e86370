"""The time of samples whose file gives only a start and an increment."""

import re
from collections.abc import Sequence

import numpy as np

from ..table import Table
from .cells import PLAIN_NUMBER, shown
from .numeric import to_float
from .settings import Settings
from .units import seconds_in

# Labels in lower case and without punctuation. Where a file has several, the earlier counts.
_STARTS = ("t0", "x0", "xorg", "xorigin", "xzero", "xstart", "hoffset", "starttime", "start")
_STEPS = (
    *("tinc", "xinc", "xincr", "xincrement", "deltax", "deltat", "dt", "hresolution"),
    *("timeincrement", "timestep", "sampleinterval", "samplinginterval", "sampleperiod", "samplingperiod"),
    *("timeinterval", "increment"),
)
_TIME_UNITS = ("xunit", "xunits", "hunit", "horizontalunit", "horizontalunits")
_LABEL = re.compile(r"(.*?)(?:[(\[](.*)[)\]])?\W*", re.S)
_QUANTITY = re.compile(rf"({PLAIN_NUMBER.pattern}) *(.*)", re.I | re.A | re.S)
_NEXT_CHANNEL = re.compile(r" [-+]?\.?\d.*")
_TIME_NAME = re.compile(r"(?i:time|zeit|temps|second)|^t(\b|_)")
_COUNTER = re.compile(r"x|n|no\.?|index|samples?|points?|sequence", re.I)


def add_stated_time(table: Table, settings: Settings) -> None:
    """Add the time column that the settings describe, unless the table has one."""
    if not table.columns:
        return
    stated: dict[str, tuple[str, str]] = {}
    for label, value in settings.values.items():
        if parts := _LABEL.fullmatch(label[:80]):
            stated.setdefault(re.sub(r"[\W_]", "", parts[1].lower()), (value, parts[2] or ""))
    for name, column in table.columns.items():  # A setting may be a column with only a first cell.
        if len(column) > 2 and np.isfinite(column[0]) and np.isnan(column[1]) and np.isnan(column[2:]).all():
            stated.setdefault(name.lower(), (repr(float(column[0])), table.units.get(name, "")))
    unit = next((stated[label][0].split()[0] for label in _TIME_UNITS if label in stated and stated[label][0]), "")
    if unit and seconds_in(unit) is None:
        return  # The axis is frequency, say.
    name, first = next(iter(table.columns.items()))
    start, step = _seconds(stated, _STARTS, unit), _seconds(stated, _STEPS, unit)
    if start is None and step is not None and (unit or settings.beside or _counts(table, name)):
        start = -step * np.nanmin(first) if _counts(table, name) else 0.0
    if start is None or step is None or _has_time(table, step):
        if unit and len(table.columns) > 1 and (first[1:] > first[:-1]).all() and not _counts(table, name):
            table.units.setdefault(name, unit)
        return
    counts = first if _counts(table, name) else np.arange(len(first), dtype=np.float64)
    with np.errstate(all="ignore"):
        times = start + step * counts
    if step > 0 and np.isfinite(times[~np.isnan(counts)]).all():
        table.add_time(times, "s")
    else:
        table.doubts.append(f"the start {shown(str(start))} and the increment {shown(str(step))} give no time column")


def _seconds(stated: dict[str, tuple[str, str]], labels: Sequence[str], unit: str) -> float | None:
    """The first of these settings that is a length of time."""
    for value, label_unit in (stated[label] for label in labels if label in stated):
        if match := _QUANTITY.fullmatch(value):
            written = _NEXT_CHANNEL.sub("", value[match.end(1) :]).strip()
            if (scale := seconds_in(written or label_unit or unit or "s")) is not None:
                return scale * to_float(match[1])
    return None


def _counts(table: Table, name: str) -> bool:
    """Whether the column numbers the samples."""
    labelled = _COUNTER.fullmatch(name) or _COUNTER.fullmatch(table.units.get(name, ""))
    counts = table.columns[name][~np.isnan(table.columns[name])]
    rising = (counts == np.floor(counts)).all() and (counts[1:] > counts[:-1]).all()
    return bool(labelled and len(table.columns) > 1 and len(counts) and rising)


def _has_time(table: Table, step: float) -> bool:
    if table.clock_columns or any(map(_TIME_NAME.search, table.columns)):
        return True
    if seconds_in(table.units.get(next(iter(table.columns)), "")):
        return True
    with np.errstate(all="ignore"):
        return len(table.columns) > 1 and any(
            len(column) > 1 and np.allclose(np.diff(column), step, rtol=0.05, atol=0) and not _counts(table, name)
            for name, column in table.columns.items()
        )
