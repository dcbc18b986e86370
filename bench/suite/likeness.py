"""Whether a peer with draws of its own samples what gpdm does: the mean run exactly, and the rest statistically."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import gpdm
from peers.study import Array

from . import exports
from .agreement import Agreement
from .jobs import Simulation

STEPS = 100
_ROUND_OFF = 1e-6  # Of the mean run's deviation over time.
_STANDARD_ERRORS = 4.5  # Chance exceeds it in about one of 3,500 checks of 40 comparisons.

Prepare = Callable[[Any], Callable[[Any], Any]]


def _summaries(runs: Array) -> Array:
    """Of each run: two early values, the last, the average and the roughness. Each shows another source of spread."""
    return np.column_stack([runs[:, 0], runs[:, 4], runs[:, -1], runs.mean(axis=1), np.diff(runs, axis=1).std(axis=1)])


def _standard_errors(theirs: Array, ours: Array) -> float:
    """The largest gap between the summaries' means, or between their mean distances from gpdm's median."""
    a, b = _summaries(theirs), _summaries(ours)
    a, b = (np.hstack([each, np.abs(each - np.median(b, axis=0))]) for each in (a, b))
    error = np.sqrt(a.var(axis=0) / len(a) + b.var(axis=0) / len(b))
    return float(np.max(np.abs(a.mean(axis=0) - b.mean(axis=0)) / error))


def _no_draws(plant: Any) -> Any:
    draws = plant.draw(np.random.default_rng(0), 1, STEPS)
    return type(draws)(*map(np.zeros_like, draws))


def _verdict(work: Simulation, mean_run: Array, pairs: list[tuple[Array, Array]]) -> Agreement:
    ours = work.model.simulate_mean(**work.start, **work.drive).outputs[:, 1:]
    gap = np.abs(mean_run.reshape(ours.shape) - ours).max() / ours.std()
    errors = np.max([_standard_errors(theirs, runs[:, 1:]) for theirs, runs in pairs])
    finding = f"mean run within {gap:.0e} deviations; samples within {errors:.1f} standard errors"
    return Agreement(bool(gap < _ROUND_OFF and errors < _STANDARD_ERRORS), finding)


def hidden(prepare: Prepare, work: Simulation, samples: int = 20_000) -> Agreement:
    plant, run = exports.hidden(work), work.run(samples)
    rollout = prepare(plant)
    pairs = zip(rollout(plant.draw(np.random.default_rng(1), samples, STEPS)), (run.outputs, run.states))
    return _verdict(work, rollout(_no_draws(plant))[0], list(pairs))


def functions(prepare: Prepare, work: Simulation, samples: int = 500) -> Agreement:
    """The runs are also compared without noise and beyond the log's inputs, where the prior's draw shows."""
    lags, pairs = {"output_lags": work.model.output_lags, "input_lags": work.model.input_lags}, []
    bare = replace(work, model=gpdm.OutputErrorModel(work.model.gp, **lags), drive={"inputs": 3 * work.drive["inputs"]})
    for each in (bare, work):
        plant = exports.functions(each)
        rollout = prepare(plant)
        pairs.append((rollout(plant.draw(np.random.default_rng(1), samples, STEPS)), each.run(samples).outputs))
    return _verdict(work, rollout(_no_draws(plant)), pairs)
