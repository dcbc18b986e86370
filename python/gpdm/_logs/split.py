"""The public way from a time column to what `identify` and the fits take."""

from __future__ import annotations

from datetime import datetime, timedelta, timezone

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array, table, warn
from .timebase import rises, timebase


def _seconds(stamp: object) -> object:
    if stamp is None or stamp != stamp:  # NaN, or pandas' NaT.
        return np.nan
    if isinstance(stamp, datetime):
        return stamp.replace(tzinfo=stamp.tzinfo or timezone.utc).timestamp()
    return stamp.total_seconds() if isinstance(stamp, timedelta) else stamp


def split_log(
    time: ArrayLike, outputs: ArrayLike, inputs: ArrayLike | None = None
) -> tuple[list[Array], list[Array] | None, float]:
    """Cuts a log where rows are missing or its clock starts again, and gives `(outputs, inputs, dt)`.

    `time` has a stamp for each row, or NaN; dates and durations count in seconds. The outputs and inputs come back as
    lists of experiments, as `identify`, `fit` and `updated` take them, and `dt` is in the unit of `time`. A coarse
    clock, whole seconds and late stamps cause no cut. Uneven steps, and any doubt, give a warning.
    """
    raw = np.asarray(time)
    if raw.dtype.kind in "mM" and raw.size:
        time = (raw - raw.flat[np.isnat(raw).argmin()]) / np.timedelta64(1, "s")
    elif raw.dtype == object and any(isinstance(each, datetime | timedelta) for each in raw.flat):
        time = np.array([_seconds(each) for each in raw.flat])
    times, y = table("time", time, 1, gaps=True)[:, 0], table("outputs", outputs, gaps=True)
    u = None if inputs is None else table("inputs", inputs, gaps=True)
    for name, signal in (("outputs", y), ("inputs", u)):
        if signal is not None and len(signal) != len(times):
            raise ValueError(f"{name} must have a row for each of the {len(times)} stamps in time, got {len(signal)}")
    if not rises(times):
        raise ValueError("time must rise from row to row, and does not: pass the log's time column, in order")
    dt, pieces, doubts, _ = timebase(times, y, u)
    if not pieces:
        raise ValueError("time has no two rows that are one sample apart: resample the log")
    for doubt in doubts:
        warn(doubt)
    return [y[piece] for piece in pieces], None if u is None else [u[piece] for piece in pieces], dt
