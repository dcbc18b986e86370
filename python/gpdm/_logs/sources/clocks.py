"""A table's time column as a clock, and several clocks on one origin."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._support.checks import Array, warn
from ..._support.time_units import DAYS, SECONDS, TimeUnit, factor
from ..columns import Columns
from ..table import ANY_ORDER, Origin
from ..time_column import is_named, unit_and_words, unix_unit
from .base import Clock

_DAY = DAYS.seconds


def clock_column(columns: Columns, name: str) -> tuple[Array, Clock]:
    """A time of day takes its days from a column of dates beside it."""
    times, origins = columns.column(name), columns.table.origins
    origin, words = origins.get(name), f"time is column {name!r}"
    if name not in columns.table.clock_columns:
        unit, unit_words = unit_and_words(columns, name)
        if unit is None and _may_be_hhmmss(times):
            warn(
                f"{columns.path}: column {name!r} may hold hhmmss, but is read as plain numbers, which leap at each "
                "minute and hour. Write such times as hh:mm:ss, or else state the column's unit, as in 'time (s)'"
            )
        unix = unit is not None and np.isfinite(times).any() and unix_unit(times) == unit
        return times, Clock(words, unit, Origin({ANY_ORDER: 0.0}, zoned=True) if unix else None, None, unit_words)
    if origin and not origin.dated:
        for other, dates in origins.items():
            days = columns.column(other)
            midnights = all(each % _DAY == 0 for each in dates.seconds.values()) and not np.any(days % _DAY > 0)
            if dates.dated and midnights and len(days) == len(times):
                first = origin.seconds[ANY_ORDER]
                times = days + np.round(times + first, 9) % _DAY - first
                origin = Origin({form: day + first for form, day in dates.seconds.items()}, zoned=origin.zoned)
                break
    return times, Clock(words, SECONDS, origin, None, SECONDS.name)


def _may_be_hhmmss(times: Array) -> bool:
    """Only ever a doubt: a plain clock that pauses from 59 to 100 looks the same."""
    numbers = np.unique(times[np.isfinite(times)])
    if len(numbers) < 3 or numbers[0] < 0 or numbers[-1] > 24e4:
        return False
    hour, minute, second = numbers // 1e4, numbers // 100 % 100, numbers % 100
    if max(minute.max(), second.max()) >= 60:
        return False
    uneven = _uneven_steps(numbers)
    # Among stamps at random, the sign is that many minutes pass and none has a second above 59.
    scattered = uneven > len(numbers) / 2 and len(np.unique(numbers // 100)) > 9
    return scattered or _uneven_steps(3600 * hour + 60 * minute + second) < uneven


def _uneven_steps(times: Array) -> int:
    steps = np.diff(times)
    return int(np.sum(np.abs(steps / np.median(steps) - 1) > 0.1))


def read_compact_dates(columns: Columns, time: str | None) -> None:
    """Makes dates of a column of numbers such as 20260301235900, which leap at each minute, hour and day."""
    table = columns.table
    for name, values in list(table.columns.items()):
        known = np.isfinite(values)
        if not (known.any() and values[known.argmax()] > 1e11):
            continue
        if (seconds := _compact_seconds(values[known])) is None:
            continue
        if name == time or is_named(columns, name) or len(np.unique(seconds)) > 9:  # Not a batch's number.
            times = np.full(len(values), np.nan)
            times[known] = seconds - seconds[0]
            table.add_clock(name, times, Origin({ANY_ORDER: float(seconds[0])}, zoned=False))


def _compact_seconds(numbers: Array) -> Array | None:
    """Since 1970, if all are yyyymmddhhmmss or all are yyyymmddhhmm."""
    scale = 100 if numbers[0] < 1e12 else 1
    if not (1970e10 < scale * numbers.min() <= scale * numbers.max() < 2100e10 and (numbers % 1 == 0).all()):
        return None
    digits = scale * numbers.astype(np.int64)
    month, day, hour, minute, second = (digits // 100**place % 100 for place in range(4, -1, -1))
    months = (12 * (digits // 10**10 - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    if not (exists & (hour <= 24) & (minute < 60) & (second <= 60)).all():
        return None
    return np.asarray(_DAY * days.astype(np.int64) + 3600 * hour + 60 * minute + second, np.float64)


def warn_of_unstamped(label: str, times: Array) -> None:
    if count := np.sum(~np.isfinite(times)):
        warn(f"{label}: {count} of its rows have values but no time, and are left out")


def common_unit(clocks: Sequence[Clock]) -> TimeUnit | None:
    return next((clock.unit for clock in clocks if clock.unit), None)


def offsets(labels: Sequence[str], clocks: Sequence[Clock]) -> list[float]:
    """What to add to each clock, in their common unit, so that all count from the same instant."""
    origins = [clock.origin for clock in clocks]
    if all(clock.origin or clock.start is not None for clock in clocks):
        origins = [clock.origin or Origin({ANY_ORDER: clock.start or 0.0}) for clock in clocks]
    for flag, has, lacks in (("dated", "dates", "only times of day"), ("zoned", "a time zone", "none")):
        sides = {getattr(origin, flag): label for label, origin in zip(labels, origins) if origin}
        if True in sides and False in sides:
            problem = f"{sides[True]} has {has}, but {sides[False]} has {lacks}"
            if flag == "dated":
                raise ValueError(f"{problem}: write the date and the time in one column of each")
            warn(f"{problem}, and is read as UTC. If it is local time, the signals are shifted: state its offset")
    if len({origin is None for origin in origins}) > 1:
        dated, plain = (labels[[origin is None for origin in origins].index(side)] for side in (False, True))
        raise ValueError(
            f"{dated} has dates or times of day, but the time of {plain} has no known origin: give both the same clock"
        )
    readings = [origin.seconds for origin in origins if origin]
    if not readings:
        return [0.0] * len(clocks)
    forms = set().union(*readings)
    fitting = [
        [each.get(form, each.get(ANY_ORDER, np.nan)) for each in readings]
        for form in sorted(forms - {ANY_ORDER} or forms)
    ]
    shifts = [np.array(each) - each[0] for each in fitting if np.isfinite(each).all()]
    if not shifts or any(np.abs(each - shifts[0]).max() > 1 for each in shifts):
        raise ValueError(
            f"the order of day and month in {', '.join(labels)} is ambiguous, or differs: write dates as yyyy-mm-dd"
        )
    return [float(each) * factor(SECONDS, common_unit(clocks)) for each in shifts[0]]
