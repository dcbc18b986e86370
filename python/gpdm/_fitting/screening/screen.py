"""All tests of a log, in the order that each needs of the others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._dynamics.experiments import Experiment
from ..._dynamics.reading import Angle, Reading
from ..._support.checks import Array
from ..labels import Labels
from . import excitation, sensor
from .findings import Finding, Mask, in_words, spans


class Screened(NamedTuple):
    experiments: list[Experiment]
    reading: Reading
    findings: list[Finding]


def screen(
    plain: Sequence[Experiment], earlier: Sequence[Experiment], same_row: bool | None, labels: Labels
) -> Screened:
    """`earlier` are the same experiments with their inputs one row earlier. Neither is changed."""
    findings: list[Finding] = []
    logs = [Experiment(y.copy(), u.copy()) for y, u in plain]
    moved = [u.copy() for _, u in earlier]
    for i, name in enumerate(labels.shown_inputs):
        for value in excitation.input_sentinels(logs, i):
            where = in_words([u[:, i] == value for _, u in logs])
            findings.append(
                Finding(
                    f"{name} holds {value:g} in {where}, far from all its other values, as from a failed sensor: "
                    "the log is cut there"
                )
            )
            for u in (*moved, *(each.inputs for each in logs)):
                u[u[:, i] == value, i] = np.nan
    angles = [_screen_output(logs, o, name, findings) for o, name in enumerate(labels.shown_outputs)]
    shift = _screen_inputs(logs, same_row, labels.shown_inputs, findings)
    if shift:
        logs = [Experiment(each.outputs, u) for each, u in zip(logs, moved)]
    return Screened(logs, Reading(shift, tuple(filter(None, angles))), findings)


def _screen_output(logs: list[Experiment], o: int, name: str, findings: list[Finding]) -> Angle | None:
    """Mends output o of the logs in place."""
    series = [each.outputs[:, o] for each in logs]

    def take_out(masks: list[Mask], what: str) -> None:
        if any(mask.any() for mask in masks):
            findings.append(Finding(f"{name} {what} in {in_words(masks)}: left unscored", o, spans(masks)))
            for y, mask in zip(series, masks):
                y[mask] = np.nan

    missing = float(np.mean(np.isnan(np.concatenate(series))))
    if 0.4 < missing < 1:
        findings.append(
            Finding(
                f"{name} has a value in only {1 - missing:.0%} of the rows, as if logged at a lower rate: the fit "
                "uses those"
            )
        )
    if missing < 1:
        for value in sensor.sentinels(np.concatenate(series), 1.0):
            masks = [y == value for y in series]
            if sum(mask.sum() for mask in masks) > 1 and _is_abrupt(series, masks):
                take_out(masks, f"holds the sentinel {value:g} of a failed sensor")

    angle = None
    if period := sensor.period(series):
        take_out(
            [
                np.abs(y - np.nanmean(np.nanquantile(np.concatenate(series), [0.003, 0.997]))) > 0.55 * period
                for y in series
            ],
            "has a spike",
        )
        jumps = [np.abs(np.diff(y, prepend=y[0])) > period / 2 for y in series]
        turned = [Angle(o, period, None).unwrapped(y) for y in series]
        stays = max(np.nanmax(y) - np.nanmin(y) for y in turned if not np.isnan(y).all()) < period
        angle = Angle(
            o, period, float(np.nanmedian(next(y for y in turned if not np.isnan(y).all()))) if stays else None
        )
        unit = "degrees" if period == 360 else "radians"
        where = f", in {in_words(jumps)}" if any(each.any() for each in jumps) else ""
        findings.append(Finding(f"{name} wraps like an angle in {unit}{where}: it is unwrapped, here and in validate"))
        for y in series:
            y[:] = angle.unwrapped(y)

    held = [sensor.repeats(y, each.inputs) for y, each in zip(series, logs)]
    if any(mask.any() for mask in held):
        share = 1 - np.mean(np.concatenate(held))
        findings.append(
            Finding(
                f"{name} has a new value in only {share:.0%} of the rows, as if logged at a lower rate: its "
                "repeats are left unscored"
            )
        )
        for y, mask in zip(series, held):
            y[mask] = np.nan
    take_out(
        [sensor.frozen(y, each.inputs) | _is_dead(y, each.inputs, series) for y, each in zip(series, logs)],
        "is frozen at one value",
    )
    take_out([sensor.spikes(y, each.inputs) for y, each in zip(series, logs)], "has a spike")
    return angle


def _is_dead(y: Array, u: Array, series: list[Array]) -> bool:
    """Whether a fine sensor shows one value, short of its extremes, through a whole experiment with moving inputs."""
    own, levels = (np.unique(each[~np.isnan(each)]) for each in (y, np.concatenate(series)))
    return bool(len(own) == 1 and len(levels) > 30 and levels[0] < own[0] < levels[-1] and np.diff(u, axis=0).any())


def _is_abrupt(series: list[Array], masks: list[Mask]) -> bool:
    """A whole experiment at one level is an operating point, unless that level is absurdly far off."""
    rest = np.concatenate([y[~mask] for y, mask in zip(series, masks)])
    value = np.concatenate([y[mask] for y, mask in zip(series, masks)])[0]
    far = abs(value - np.nanmedian(rest)) > 10 * np.ptp(np.nanquantile(rest, [0.02, 0.98]))
    return bool(far) or any(mask.any() and not mask[0] for mask in masks)


def _screen_inputs(logs: list[Experiment], same_row: bool | None, names: list[str], findings: list[Finding]) -> bool:
    """Gives whether the inputs are to move one row earlier."""
    if not names or all(np.isnan(each.inputs).any(axis=1).all() for each in logs):
        return False
    constant = excitation.constant_inputs(logs)
    present = excitation.Present.of(logs)
    if present is None or same_row is not None:
        return bool(same_row)
    moving = [i for i in range(len(names)) if i not in constant]
    at_once = [names[i] for i in moving if not present.is_all_feedback(i) and present.acts_at_once(i)]
    if at_once:
        findings.append(
            Finding(
                f"{' and '.join(at_once)} has direct feedthrough to its own row: the inputs are moved one row earlier, "
                "here and in validate. If it is feedback instead, pass same_row=False"
            )
        )
    return bool(at_once)
