"""Faults of one sensor. Each test takes a signal in which NaN is a gap, and marks the rows that it distrusts."""

from __future__ import annotations

import numpy as np

from ..._dynamics.experiments import bridged
from ..._support.checks import Array
from ..regressors import lagged, slopes
from .findings import Mask, runs_of

_SHORTEST_FREEZE = 6
_MOST_FREEZES = 200
_SPIKE = 7.0  # Deviations of the noise.


def resolution(values: Array) -> float:
    """The smallest step between two values that the sensor has shown."""
    levels = np.unique(values[~np.isnan(values)])
    steps = np.diff(levels)
    steps = steps[steps > 1e-9 * np.ptp(levels)] if len(steps) else steps
    return float(np.quantile(steps, 0.05)) if len(steps) else 0.0


def sentinels(values: Array, distance: float) -> list[float]:
    """Values that lie alone, apart from the body of the others by `distance` times its range."""
    levels = np.unique(values[~np.isnan(values)])
    if len(levels) < 3:
        return []
    gaps, distance = np.diff(levels), distance if len(levels) >= 8 else max(distance, 20.0)
    half = len(levels) // 2
    low = int(np.argmin(levels[half:] - levels[: len(levels) - half]))
    high = low + half
    while True:
        reach = distance * (levels[high] - levels[low])
        wide = np.flatnonzero(gaps > reach)
        grown = int(wide[wide < low].max(initial=-1)) + 1, int(wide[wide >= high].min(initial=len(levels) - 1))
        if grown == (low, high):
            break
        low, high = grown
    alone = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf]) > 0.2 * (levels[high] - levels[low])
    alone[low : high + 1] = False
    others = levels[~alone]
    return [float(level) for level in levels[alone] if not others[0] < level < others[-1]]


def period(series: list[Array]) -> float | None:
    """2π or 360, if the signal stays within one turn, and each jump across it continues the steps on both sides."""
    values = np.concatenate(series)
    steps = np.concatenate([np.diff(each[~np.isnan(each)]) for each in series])
    for turn in (2 * np.pi, 360.0):
        jumps = np.flatnonzero(np.abs(steps) > turn / 2)
        low, high = np.nanquantile(values, [0.003, 0.997]) / turn
        if not 0 < len(jumps) < 0.6 * len(steps) or not any(
            start - 0.03 < low < high < start + 1.03 for start in (-0.5, 0)
        ):
            continue
        short = steps - turn * np.round(steps / turn)
        around = (short[np.maximum(jumps - 1, 0)] + short[np.minimum(jumps + 1, len(short) - 1)]) / 2
        smooth = (np.abs(steps[1:]) <= turn / 2) & (np.abs(steps[:-1]) <= turn / 2)
        usual = np.quantile(np.abs(np.diff(short))[smooth], 0.9) if smooth.any() else turn
        if np.median(np.abs(short[jumps] - around)) <= min(3 * usual + 0.01 * turn, 0.1 * turn):
            return turn
    return None


def repeats(y: Array, u: Array) -> Mask:
    """The rows in which a slower sensor's last value was only written again."""
    changes = np.flatnonzero(np.abs(np.diff(y)) > 0) + 1
    held, lengths = np.zeros(len(y), bool), np.diff(changes)
    if len(lengths) >= 10 and (usual := int(np.quantile(lengths, 0.2))) >= 2:
        regular = np.mean(lengths < usual - 1) < 0.03 and np.mean(lengths <= usual + 1) > 0.7
        # A coarse sensor on a ramp changes as regularly, and so does a plant without lag under a held input.
        coarse = np.median(np.abs(np.diff(y)[changes - 1])) < 1.5 * resolution(y)
        if regular and not coarse and not _moves_with(changes, u):
            held[1:] = np.diff(y) == 0
            # A value that lasts longer was measured again, and shows that the plant stood still.
            for begin, end in runs_of(held):
                held[begin + usual : end - usual + 1 : usual + 1] = False
    return held


def _moves_with(changes: np.typing.NDArray[np.intp], u: Array) -> bool:
    moves = np.flatnonzero(np.diff(u, axis=0).any(axis=1))
    return len(moves) < 1.2 * len(changes) and any(np.isin(changes - lag, moves).mean() > 0.9 for lag in range(1, 12))


def _should_have_moved(values: Array, drive: Array, still: Mask, begin: int, end: int) -> float:
    """How far a linear model of the other rows would have gone between these, in a free run."""
    from scipy.signal import lfilter

    centred, drive = (values - values.mean())[:, None], drive - drive.mean(axis=0)
    known = np.column_stack([lagged(centred, (1, 2)), lagged(drive, range(1, 9)), np.ones(len(values))])
    trusted = np.convolve(still, np.ones(4))[: len(values)] == 0
    if trusted.sum() < 3 * known.shape[1]:
        return 0.0
    law = slopes(known[trusted], centred[trusted])[:, 0]
    push = known[begin:end, 2:] @ law[2:] + (law[:2].sum() - 1) * centred[begin, 0]
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.ptp(lfilter([1.0], np.r_[1, -law[:2]], push))))


def frozen(y: Array, u: Array) -> Mask:
    """Runs of one value that the noise rules out, from which the signal leaps to catch up, or during which the inputs
    should have moved it far.

    A coarse sensor has none of these, a saturated one rests at its extreme, and a log may begin at rest.
    """
    found, rows = np.zeros(len(y), bool), np.flatnonzero(~np.isnan(y))
    values = y[rows]
    steps, quantum = np.diff(values), resolution(y)
    runs = [(begin, end) for begin, end in runs_of(steps == 0) if end - begin >= _SHORTEST_FREEZE - 1]
    if not runs or not steps.any():
        return found
    drive, still = bridged(np.vstack([u, u[-1:]]))[rows], np.zeros(len(values), bool)
    for begin, end in runs:
        still[begin + 1 : end + 1] = True
    usual, extremes = np.quantile(np.abs(steps[steps != 0]), 0.7), np.array([values.min(), values.max()])
    restless = np.mean(steps == 0, where=~still[1:]) < 0.3
    rare = len(runs) <= 2 + len(y) / 250  # A plant that sticks or settles does so again and again.
    for begin, end in sorted(runs, key=lambda run: run[0] - run[1])[:_MOST_FREEZES]:
        before, after = steps[max(begin - 12, 0) : begin], steps[end + 1 : end + 13]
        sides = [side for side in (before, after) if len(side) >= 6]
        driven = np.diff(drive[max(begin - 8, 0) : max(end - 4, 0)], axis=0).any()
        if np.abs(values[begin] - extremes).min() < 1.5 * quantum or not sides or (begin < 6 and not driven):
            continue
        # The chance of so long a run, if each row repeats as often as those around it move by one digit at most.
        repeat = max(float(np.mean(np.abs(np.concatenate(sides)) < 1.5 * quantum)), 0.1)
        jitters = all(np.mean(side[1:] * side[:-1] < 0) >= 0.25 for side in sides) and rare
        unlikely = restless and jitters and repeat < 0.3 and (2 * repeat) ** (end - begin) * len(values) < 0.5
        abrupt = begin < 6 or np.mean(before[-4:] != 0) >= 0.75
        leaps = end < len(steps) and abs(steps[end]) > max(4 * np.abs(after[:3]).max(initial=quantum), 2 * usual)
        far = max(8 * quantum, 0.25 * np.ptp(values))
        if (
            unlikely
            or ((rare or np.diff(drive[begin : end - 4], axis=0).any()) and driven and before[-8:-1].any() and leaps)
            or (rare and driven and abrupt and _should_have_moved(values, drive, still, begin, end) > far)
        ):
            found[rows[begin + 1 : end + 1]] = True
    return found


def spikes(y: Array, u: Array) -> Mask:
    """Up to three rows that stand out from their neighbours, and that a linear model of the inputs does not expect."""
    from scipy.ndimage import median_filter

    found, rows = np.zeros(len(y), bool), np.flatnonzero(~np.isnan(y))
    if len(rows) < 30:
        return found
    values, drive = y[rows], bridged(np.vstack([u, u[-1:]]))[rows]
    smooth, quantum = median_filter(values, 7, mode="nearest"), resolution(y)
    width, away = max(np.ptp(smooth[3:-3]), 2 * np.ptp(np.quantile(values, [0.1, 0.9]))), np.abs(values - smooth)
    noise = max(np.quantile(np.abs(np.diff(values, 2)), 0.7) / (1.036 * np.sqrt(6)), quantum / 2)
    for edge, inward in ((0, values[:7]), (-1, values[:-8:-1])):  # An end has neighbours on one side only.
        moves = np.abs(np.diff(inward))
        found[rows[edge]] = moves[0] > max(20 * max(np.median(moves[1:]), noise), 10 * moves[1], width / 2)
    found[rows[-1]] &= not np.diff(drive[-5:], axis=0).any() or abs(values[-1] - values[-2]) > 2 * width
    suspect = away > max(_SPIKE * noise, 0.04 * width)
    if not suspect.any():
        return found

    centred = (values - np.median(values))[:, None]
    known = np.column_stack(
        [lagged(centred, range(1, 7)), lagged(drive - drive.mean(axis=0), range(6)), np.ones(len(rows))]
    )
    trusted, sudden = np.convolve(suspect, np.ones(7))[: len(rows)] == 0, away > width / 2
    if trusted.sum() > 2 * known.shape[1]:
        surprise = np.abs(centred - known @ slopes(known[trusted], centred[trusted]))[:, 0]
        scale = max(np.quantile(surprise[trusted], 0.95) / 1.96, quantum / 2)
        sudden = surprise > np.maximum(_SPIKE * scale, 0.7 * away)
    holes = np.diff(rows, prepend=rows[0]) > 3 * np.median(np.diff(rows))
    sudden &= np.convolve(holes, np.ones(7), "same") == 0
    expected, moves = _responses(suspect, away, drive), np.abs(np.diff(np.pad(values, 1, mode="reflect")))
    for begin, end in runs_of(suspect):
        around = np.abs(np.r_[np.diff(values[max(begin - 5, 0) : begin]), np.diff(values[end : end + 5])])
        peak = away[begin:end].max()
        # It leaps out and back. A real transient takes longer on one side, or is no steeper than its neighbours.
        rows_out = begin + np.flatnonzero(away[begin:end] > peak / 4)
        leaps = moves[[rows_out[0], rows_out[-1] + 1]]
        is_leap = leaps.min() > max(4 * np.median(around), 0.75 * peak)
        is_spike = peak > width or (sudden[begin:end].any() and is_leap)
        suspect[begin:end] = is_spike & (away[begin:end] > peak / 4)
    found[rows[suspect & ~expected]] = True
    return found


def _responses(suspect: Mask, away: Array, drive: Array) -> Mask:
    """The rows in which a brief response is to be expected: after a rare pulse of an input, or after its rare steps if
    most of those have one of about that size."""
    from scipy.ndimage import median_filter

    def just_after(events: Mask) -> Mask:
        return np.convolve(events, np.ones(5))[: len(events)] > 0

    pulses = np.abs(drive - median_filter(drive, (7, 1), mode="nearest")) > 0.2 * np.ptp(drive, axis=0)
    expected = just_after(pulses[:, pulses.mean(axis=0) < 0.1].any(axis=1))
    for steps, span in zip(np.abs(np.diff(drive, axis=0, prepend=drive[:1])).T, np.ptp(drive, axis=0)):
        moved = steps > 0.02 * span
        answered = just_after(suspect[::-1])[::-1][moved]
        if moved.any() and moved.mean() < 0.1 and answered.sum() >= max(3, len(answered) / 3):
            third = sorted(away[begin:end].max() for begin, end in runs_of(suspect))[-3:][0]
            stepped = np.r_[True, steps[1:] > min(0.02 * span, 10 * np.median(steps))]
            expected |= just_after(stepped) & (away <= 5 * third)
    return expected
