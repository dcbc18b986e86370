"""Faults of one sensor. Each test takes a signal in which NaN is a gap, and marks the rows that it distrusts."""

from __future__ import annotations

import numpy as np

from ..._dynamics.experiments import bridged
from ..._support.checks import Array
from ..regressors import lagged, slopes
from .findings import Mask, runs_of

_SHORTEST_FREEZE = 6
_SPIKE = 7.0  # Deviations of the noise.


def resolution(values: Array) -> float:
    """The smallest step between two values that the sensor has shown."""
    levels = np.unique(values[~np.isnan(values)])
    steps = np.diff(levels)
    steps = steps[steps > 1e-9 * np.ptp(levels)] if len(steps) else steps
    return float(np.quantile(steps, 0.05)) if len(steps) else 0.0


def sentinels(values: Array, distance: float) -> list[float]:
    """Values that lie apart from all the others, by `distance` times the others' range."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    best, lowest = (0, len(levels)), 0
    for low in range(4):
        for high in range(len(levels), len(levels) - 4, -1):
            kept = levels[low:high]
            if high - low < 8 or counts[low:high].sum() < 0.5 * counts.sum():
                continue
            apart = distance * (kept[-1] - kept[0])
            alone = (low == 0 or kept[0] - levels[low - 1] > apart) and (
                high == len(levels) or levels[high] - kept[-1] > apart
            )
            if alone and len(levels) - len(kept) > lowest:
                best, lowest = (low, high), len(levels) - len(kept)
    return [float(level) for level in np.r_[levels[: best[0]], levels[best[1] :]]]


def period(series: list[Array]) -> float | None:
    """2π or 360, if the signal stays within one turn, and each jump across it continues the steps on both sides."""
    values = np.concatenate(series)
    steps = np.concatenate([np.diff(each[~np.isnan(each)]) for each in series])
    for turn in (2 * np.pi, 360.0):
        jumps = np.flatnonzero(np.abs(steps) > turn / 2)
        low, high = np.nanmin(values) / turn, np.nanmax(values) / turn
        if not 0 < len(jumps) < 0.6 * len(steps) or not any(
            start - 0.03 < low < high < start + 1.03 for start in (-0.5, 0)
        ):
            continue
        short = steps - turn * np.round(steps / turn)
        around = (short[np.maximum(jumps - 1, 0)] + short[np.minimum(jumps + 1, len(short) - 1)]) / 2
        usual = np.quantile(np.abs(np.diff(short)), 0.9)
        if np.median(np.abs(short[jumps] - around)) <= min(3 * usual + 0.01 * turn, 0.1 * turn):
            return turn
    return None


def repeats(y: Array, u: Array) -> Mask:
    """The rows in which a slower sensor's last value was only written again."""
    changes = np.flatnonzero(np.abs(np.diff(y)) > 0) + 1
    held, lengths = np.zeros(len(y), bool), np.diff(changes)
    if len(lengths) >= 15 and (usual := int(np.quantile(lengths, 0.2))) >= 2 and not np.isnan(y).any():
        regular = lengths.min() >= usual - 1 and np.mean(lengths <= usual + 1) > 0.7
        # A plant without lag follows an input that is held for a fixed time in the same way.
        if regular and not _moves_with(changes, u):
            held[1:] = np.diff(y) == 0
    return held


def _moves_with(changes: np.typing.NDArray[np.intp], u: Array) -> bool:
    moves = np.flatnonzero(np.diff(u, axis=0).any(axis=1))
    return len(moves) < 1.2 * len(changes) and any(np.isin(changes - lag, moves).mean() > 0.9 for lag in range(1, 12))


def frozen(y: Array, u: Array) -> Mask:
    """Runs of one value that the noise on both sides rules out, or from which the signal leaps to catch up.

    A coarse sensor has neither, a saturated one rests at its extreme, and a log may begin at rest.
    """
    found, rows = np.zeros(len(y), bool), np.flatnonzero(~np.isnan(y))
    values = y[rows]
    steps, quantum = np.diff(values), resolution(y)
    still = [(begin, end) for begin, end in runs_of(steps == 0) if end - begin >= _SHORTEST_FREEZE - 1]
    if not still or not steps.any():
        return found
    usual, extremes = np.quantile(np.abs(steps[steps != 0]), 0.9), (values.min(), values.max())
    for begin, end in still:
        sides = [
            side
            for side in (steps[max(begin - 13, 0) : max(begin - 1, 0)], steps[end + 1 : end + 13])
            if len(side) >= 6
        ]
        at_rest = begin < 6 and not np.diff(u[: rows[end]], axis=0).any()
        if values[begin] in extremes or at_rest or not sides:
            continue
        # The chance of so long a run, if each row repeats as often as those around it do.
        repeat = max(float(np.mean(np.concatenate(sides) == 0)), 0.1)
        jitters = all(np.mean(side[1:] * side[:-1] < 0) >= 0.25 for side in sides)
        unlikely = jitters and repeat < 0.3 and (2 * repeat) ** (end - begin) * len(values) < 0.5
        after = np.abs(steps[end + 1 : end + 4]).max(initial=quantum)
        was_moving = (
            begin >= 3
            and np.abs(steps[begin - 3 : begin]).sum() >= quantum
            and steps[max(begin - 8, 0) : begin - 1].any()
        )
        if unlikely or (was_moving and end < len(steps) and abs(steps[end]) > max(5 * after, 3 * usual)):
            found[rows[begin + 1 : end + 1]] = True
    return found


def spikes(y: Array, u: Array) -> Mask:
    """Up to three rows that stand out from their neighbours, and that a linear model of the inputs does not expect."""
    from scipy.ndimage import median_filter

    found, rows = np.zeros(len(y), bool), np.flatnonzero(~np.isnan(y))
    if len(rows) < 30:
        return found
    values = y[rows]
    smooth, quantum = median_filter(values, 7, mode="mirror"), resolution(y)
    width, away = max(np.ptp(smooth), 2 * np.ptp(np.quantile(values, [0.1, 0.9]))), np.abs(values - smooth)
    noise = max(np.quantile(np.abs(np.diff(values, 2)), 0.7) / (1.036 * np.sqrt(6)), quantum / 2)
    suspect = away > max(_SPIKE * noise, 0.04 * width)
    if not suspect.any():
        return found
    drive, centred = bridged(np.vstack([u, u[-1:]]))[rows], (values - np.median(values))[:, None]
    known = np.column_stack(
        [lagged(centred, range(1, 7)), lagged(drive - drive.mean(axis=0), range(6)), np.ones(len(rows))]
    )
    trusted = np.convolve(suspect, np.ones(7))[: len(rows)] == 0
    if trusted.sum() > 2 * known.shape[1]:
        surprise = np.abs(centred - known @ slopes(known[trusted], centred[trusted]))[:, 0]
        scale = max(np.quantile(surprise[trusted], 0.95) / 1.96, quantum / 2)
        for begin, end in runs_of(suspect):
            sudden = (surprise[begin:end] > np.maximum(_SPIKE * scale, 0.7 * away[begin:end])).any()
            around = np.abs(np.r_[np.diff(values[max(begin - 5, 0) : begin]), np.diff(values[end : end + 5])])
            alone = away[begin:end].max() > 4 * np.median(around)
            peak = away[begin:end].max()
            unforeseeable = begin == 0 and peak > 20 * max(np.median(around), noise)
            suspect[begin:end] = (away[begin:end] > peak / 4) & ((sudden and alone) or unforeseeable or peak > width)
    else:
        suspect &= away > width / 2
    # A brief pulse of an input may well give a brief response.
    pulses = np.abs(drive - median_filter(drive, (7, 1), mode="mirror")) > 0.2 * np.ptp(drive, axis=0)
    rare = pulses[:, (pulses.mean(axis=0) < 0.1)].any(axis=1)
    after_pulse = np.convolve(rare, np.r_[0, np.ones(4)])[: len(rows)] > 0
    found[rows[suspect & ~after_pulse]] = True
    return found
