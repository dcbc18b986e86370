"""What a log and a structure's innovations say about each other. Innovations are standardised, and zero if missing."""

from __future__ import annotations

from operator import attrgetter

import numpy as np

from ..._support.checks import Array
from .parts.sensor import Sensor
from .settings import SETTINGS
from .structure import Scene


def redundancy(innovations: Array) -> float:
    """How many rows tell as much as one would if the innovations were white: the sum of their squared correlations."""
    from scipy.signal import fftconvolve

    rows, found = len(innovations), []
    for z in innovations.T:
        products = fftconvolve(z, z[::-1])[rows - 1 :][: rows // SETTINGS.fewest_independent + 1]
        squares = 2 * np.sum((products / (products[0] + 1e-300)) ** 2) - 1
        found.append(max(squares / (1 + 2 * len(products) / rows), 1))  # Chance alone adds that share.
    return float(np.exp(np.mean(np.log(found))))


def misfit(innovations: Array) -> float:
    """In standard errors, the worst of three tests: the innovations' correlation, their squares', and their tails."""
    found, lags = [0.0], np.arange(1, SETTINGS.tested_lags + 1)
    for z in (each[each != 0] for each in innovations.T if np.count_nonzero(each) > 1):
        for values in (z, z**2 - np.mean(z**2)):
            correlations = np.array([values[k:] @ values[:-k] for k in lags]) / (values @ values)
            found.append((len(z) * np.sum(correlations**2) - len(lags)) / np.sqrt(2 * len(lags)))
        found.append((np.mean(z**4) / np.mean(z**2) ** 2 - 3) / np.sqrt(24 / len(z)))
    return float(np.max(found))


def is_sound(scene: Scene) -> bool:
    """Whether the innovations are white and normal, and the inputs rather than the disturbances explain the log."""
    logs, s = scene.logs, scene.fit.structure
    seen = np.arange(len(logs.y))[:, None] % max(2 * logs.memory, SETTINGS.window[0] // 2) < 2
    sparse = logs.with_outputs(np.where(seen, logs.y, np.nan))
    variances = s.native.follow(s.values(scene.fit.theta[None]), sparse, [], scene.check)[1]
    wander = np.median(variances, axis=0) - np.median(scene.course[1], axis=0)
    # Near a limit the sensor cuts the errors off, so they are neither normal nor white.
    low, high = np.transpose([(each.low, each.high) for each in sorted(scene.fit.of(Sensor), key=attrgetter("output"))])
    margin = np.minimum(scene.course[0] - low, high - scene.course[0]) / np.sqrt(scene.course[1])
    errors = np.where(margin > SETTINGS.significance, scene.innovations, 0)
    return misfit(errors) < SETTINGS.significance and bool((wander < SETTINGS.wander**2).all())
