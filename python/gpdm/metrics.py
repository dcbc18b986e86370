"""How far a bounded memory is from the true GP-SSM."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._dynamics.memory import Memory
from ._dynamics.rest import Initial
from ._models.base import DynamicalModel, check_model
from ._models.lagged import LaggedModel, check_lagged
from ._regression.process import Gaussian
from ._simulation.controllers import Controller
from ._simulation.rollout import request, require_run
from ._support.checks import Array, Rng, finite, integer, positive, real_array, thread_count, warn

__all__ = ["ApproximationError", "MemoryChoice", "approximation_error", "choose_memory", "kl_divergence", "mspe"]


def _moments(p: Gaussian, q: Gaussian) -> Sequence[Array]:
    """The means and variances of both, in one shape."""
    arrays = []
    for name, given in (("p", p), ("q", q)):
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise TypeError(f"{name} must be a gpdm.Gaussian(mean, variance), got {type(given).__name__}")
        for field, value in zip(Gaussian._fields, given):
            arrays.append(np.atleast_1d(finite(f"{name}.{field}", real_array(f"{name}.{field}", value))))
        if (arrays[-1] < 0).any():
            raise ValueError(f"{name}.variance must not be negative, got {arrays[-1].min()}")
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        raise ValueError(f"p and q must have matching shapes, got {[array.shape for array in arrays]}") from None


def kl_divergence(p: Gaussian, q: Gaussian) -> Array:
    """KL(p ‖ q) in nats, summed over the last axis.

    Where a variance is zero it takes its limit: 0 if both are the same point, and infinity otherwise.
    """
    p_mean, p_variance, q_mean, q_variance = _moments(p, q)
    with np.errstate(all="ignore"):
        excess = (p_variance - q_variance) / q_variance
        log_ratio = np.where(np.abs(excess) < 0.5, np.log1p(excess), np.log(p_variance) - np.log(q_variance))
        terms = (excess - log_ratio + ((p_mean - q_mean) / np.sqrt(q_variance)) ** 2) / 2
    same_point = (p_variance == q_variance) & (p_mean == q_mean)
    total: Array = np.where(np.minimum(p_variance, q_variance) > 0, terms, np.where(same_point, 0, np.inf)).sum(axis=-1)
    return total


def mspe(p: Gaussian, q: Gaussian) -> Array:
    """The mean square distance between independent draws of p and q, summed over the last axis."""
    p_mean, p_variance, q_mean, q_variance = _moments(p, q)
    total: Array = np.sum((p_mean - q_mean) ** 2 + p_variance + q_variance, axis=-1)
    return total


class ApproximationError(NamedTuple):
    """One-step errors along a path. `kl`, `mspe` and `variance` have shape (memories, steps).

    Attributes:
        kl: KL(truth ‖ approximation), in nats.
        mspe: In the states' units squared.
        variance: The approximation's, summed over the states.
        memories: As they were given.
    """

    kl: Array
    mspe: Array
    variance: Array
    memories: tuple[Memory, ...]


def approximation_error(
    model: LaggedModel,
    states: ArrayLike,
    inputs: ArrayLike | None = None,
    *,
    memories: Sequence[Memory] = (0, 1, 10),
) -> ApproximationError:
    """Compares `model.conditionals` along one path, shape (rows, states), under each memory with the truth.

    The truth is a window as long as the path, and costs the cube of its length. It is not "full", whose skipped
    points change nothing in a trajectory but do change variances near the nugget, which KL divergence sees.
    """
    check_lagged(model)
    if isinstance(memories, str) or not np.iterable(memories) or not (listed := tuple(memories)):
        raise ValueError(f"memories must be a list of at least one memory, got {memories!r}")
    truth = model.conditionals(states, inputs, memory=real_array("states", states).size)
    others = [model.conditionals(states, inputs, memory=memory) for memory in listed]
    return ApproximationError(
        np.array([kl_divergence(truth, other) for other in others]),
        np.array([mspe(truth, other) for other in others]),
        np.array([other.variance.sum(axis=-1) for other in others]),
        listed,
    )


@dataclass(frozen=True, repr=False)
class MemoryChoice:
    """The answer of `choose_memory`, with its evidence. It prints as a sentence.

    Attributes:
        memory: The shortest window that met the tolerance, or "full" if none did.
        windows: The windows that were tried, shortest first.
        mean_error: For each, the largest gap between its mean and the true one, over steps and signals, in true
            deviations.
        spread_error: The same for its standard deviation.
        tolerance: As it was given.
    """

    memory: int | Literal["full"]
    windows: tuple[int, ...]
    mean_error: tuple[float, ...]
    spread_error: tuple[float, ...]
    tolerance: float

    def __repr__(self) -> str:
        errors = dict(zip(self.windows, map(max, self.mean_error, self.spread_error)))
        if self.memory == "full":
            best = min(errors, key=errors.__getitem__)
            return (
                f"No window up to {self.windows[-1]} stays within {self.tolerance:g} of the true spread (the best, "
                f'{best}, strays by {errors[best]:.2g}): use memory="full" or gpdm.Informative.'
            )
        error = errors[self.memory]
        return f"A window of {self.memory} strays by {error:.2g} of the true spread, within {self.tolerance:g}."


def choose_memory(
    model: DynamicalModel,
    initial: Initial,
    inputs: ArrayLike | None = None,
    *,
    tolerance: float = 0.1,
    controller: Controller | None = None,
    steps: int | None = None,
    samples: int | None = None,
    longest: int = 128,
    rng: Rng = 0,
    threads: int | None = None,
    past_inputs: ArrayLike | None = None,
) -> MemoryChoice:
    """The shortest window whose trajectories' mean and spread stay within `tolerance` times the true spread.

    That must hold for every signal at every step. The truth is `memory="full"`, on the same random draws. Windows
    double from 0 up to `longest`, and the first that passes is refined by bisection; if none does, it warns. Sampling
    error is about `samples ** -0.5`, so `samples` defaults to `20 / tolerance**2`. The rest is as in `simulate`.
    """
    check_lagged(model)
    plant, limit, workers = check_model(model), positive("tolerance", tolerance), thread_count(threads)
    histories = plant.histories(initial, past_inputs)
    if samples is None and histories.ndim == 1 and (inputs is None or real_array("inputs", inputs).ndim < 3):
        samples = max(round(20 / max(limit, 1e-6) ** 2), 100)
    base = request(plant, histories, inputs, controller, steps, samples, "full", rng)
    integer("samples", base.samples, 2)
    most = min(integer("longest", longest, 0), integer("steps", base.steps, 1) - 1)
    require_run(plant, base.samples, base.steps, plant.count_outputs(histories), copied=True)

    def moments(memory: Memory) -> Array:
        run = replace(base, memory=memory).run(workers)
        paths = (run.outputs if plant.dynamics.output_error else run.states)[:, 1:]
        with np.errstate(over="ignore", invalid="ignore"):
            return np.array([paths.mean(axis=0), paths.std(axis=0)])

    truth = moments("full")
    if not np.isfinite(truth).all():
        raise ValueError("some samples of the true model overflow, so it has no mean or spread: use fewer steps")
    errors: dict[int, Array] = {}

    def passes(window: int) -> bool:
        gaps = np.abs(moments(window) - truth)
        with np.errstate(all="ignore"):
            errors[window] = np.nan_to_num(
                np.where(gaps == 0, 0, gaps / truth[1]).max(axis=(1, 2)), nan=np.inf, posinf=np.inf
            )
        return bool(errors[window].max() <= limit)

    failed, window = -1, 0
    while not (found := passes(window)) and window < most:
        failed, window = window, min(max(2 * window, 1), most)
    while found and window - failed > 1:
        middle = (failed + window) // 2
        failed, window = (failed, middle) if passes(middle) else (middle, window)

    tried = tuple(sorted(errors))
    by_mean, by_spread = (tuple(float(errors[w][i]) for w in tried) for i in (0, 1))
    choice = MemoryChoice(window if found else "full", tried, by_mean, by_spread, limit)
    if not found:
        warn(repr(choice))
    return choice
