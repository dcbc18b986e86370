"""The units of time that a model or a log's clock may have."""

from __future__ import annotations

import re
from typing import NamedTuple


class TimeUnit(NamedTuple):
    symbol: str  # As a model file holds it.
    name: str
    seconds: float
    spellings: str  # A pattern, in lower case.


SECONDS = TimeUnit("s", "seconds", 1.0, "s|se[ck]s?|se[ck][ou]nd(s|es|en)?|segundos")
DAYS = TimeUnit("d", "days", 86400.0, "d|days?|tage|jours|días")
TIME_UNITS = (
    TimeUnit("ns", "nanoseconds", 1e-9, "ns(ecs?)?|nanos(ec(ond)?s?)?"),
    TimeUnit("us", "microseconds", 1e-6, "[uµμ]s(ecs?)?|micros(ec(ond)?s?)?"),
    TimeUnit("ms", "milliseconds", 1e-3, "ms(ecs?)?|millis(ec(ond)?s?|ekunden)?"),
    SECONDS,
    TimeUnit("min", "minutes", 60.0, "mins?|minute[sn]?|minutos"),
    TimeUnit("h", "hours", 3600.0, "h|hrs?|hours?|std|stunden|heures|horas"),
    DAYS,
)


def time_unit(word: str) -> TimeUnit | None:
    return next((unit for unit in TIME_UNITS if re.fullmatch(unit.spellings, word.lower())), None)


def factor(source: TimeUnit | None, target: TimeUnit | None) -> float:
    """What converts a time. Where either unit is unknown, the two are taken to be the same."""
    return source.seconds / target.seconds if source and target else 1.0
