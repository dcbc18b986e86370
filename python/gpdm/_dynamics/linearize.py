"""A lagged regression's mean dynamics near a point: their linearisation, and their equilibria."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._regression.mean import differentiate
from .._regression.process import GaussianProcess
from .._support.checks import Array, finite, real_array, vector
from .._support.scaling import Scaling
from .memory import policy
from .plant import Linearization, Plant, Stepping


def _at_rest(plant: Plant, state: Array, u: Array) -> Array:
    """The regressor of a plant that has held this state and input for all its lags."""
    return np.concatenate([plant.at_rest(state, u), u])


def _next_history(plant: Plant, slopes: Array) -> Array:
    """Its Jacobian by the regressor: every lag moves back by one, and the prediction is the newest output."""
    identity, end = np.eye(slopes.shape[1]), plant.lags.outputs * plant.states
    return np.vstack([identity[plant.states : end], slopes, identity[end + plant.inputs :]])


def linearize(plant: Plant, gp: GaussianProcess, state: ArrayLike, u: Array) -> Linearization:
    states, inputs, size = plant.native.states, plant.native.inputs, plant.native.history_size
    x = finite("state", real_array("state", state)).ravel()
    if x.size not in (states, size):
        wanted = f"{states} values" + (
            f", or the {size} of a whole history (lagged outputs, then past inputs)" if size != states else ""
        )
        raise ValueError(f"state must have {wanted}, got {x.size}")
    regressor = _at_rest(plant, x, u) if x.size == states else np.concatenate([x, u])

    end, step = plant.lags.outputs * states, _next_history(plant, gp.jacobian(regressor[None])[0])

    if plant.observe is not None:
        spread = plant.newest_states(Scaling.of(gp._native.inputs).spread)
        sensor = differentiate(lambda rows: plant.outputs_at(rows, None), plant.newest_states(regressor)[None], spread)[
            0
        ]
    else:
        sensor = plant.sensor
    C = sensor @ np.eye(size)[end - states : end]
    return Linearization(step[:, :size].copy(), step[:, size:].copy(), C, np.zeros((len(C), inputs)))


def steppings(
    plant: Plant, gp: GaussianProcess, state: Array, u: Array, key: int, samples: range
) -> Iterator[Stepping]:
    """Each sample's whole function, with its history as the state. A drawn function always has some slope by an input
    within its dead time, so a response under 2% has not started.

    The slopes are central differences, which the function's features and basis make as cheap as two steps each.
    """
    states, size, end = plant.states, plant.native.history_size, plant.lags.outputs * plant.states
    sensor, point = linearize(plant, gp, state, u).C[:, end - states : end], _at_rest(plant, state, u)
    steps = 3e-4 * Scaling.of(gp._native.inputs).spread
    points = point + np.vstack([np.diag(steps), -np.diag(steps)])
    offsets = 0.0 if plant.mean is None else plant.mean_at(points)
    for sample in samples:
        function = _core.Simulator(plant.native, point[:size], policy("function"), key, sample)
        values = np.empty((len(points), states))
        for row, regressor in enumerate(points):
            function.reset_to(regressor[:size])
            values[row] = function.predict(regressor[size:])[0]
        above, below = np.split(values + offsets, 2)
        slopes = ((above - below) / (2 * steps[:, None])).T
        step, seen = _next_history(plant, slopes), sensor @ slopes
        yield Stepping(step[:, :size], step[:, size:], seen[:, :size], seen[:, size:], np.zeros(plant.inputs), 0.02)


def equilibrium(plant: Plant, gp: GaussianProcess, u: Array, guess: ArrayLike | None) -> Array:
    from scipy.optimize import least_squares

    states = plant.native.states
    centre, spread = (plant.newest_states(part) for part in Scaling.of(gp._native.inputs))
    start = centre if guess is None else vector("guess", guess, states)

    def regressor(z: Array) -> Array:
        return _at_rest(plant, start + spread * z, u)[None]

    def drift(z: Array) -> Array:
        result: Array = (gp.predict(regressor(z)).mean[0] - start) / spread - z
        return result

    def slope(z: Array) -> Array:
        by_lag = gp.jacobian(regressor(z))[0, :, : plant.lags.outputs * states].reshape(states, -1, states)
        result: Array = by_lag.sum(axis=1) * spread / spread[:, None] - np.eye(states)
        return result

    found = least_squares(drift, np.zeros(states), slope, method="lm", xtol=1e-14, ftol=1e-14, gtol=1e-14)
    rest: Array = start + spread * found.x
    # The mean is a sum of large terms that cancel, and cannot be matched more closely than their round-off.
    terms = [
        np.abs(p.weights).sum() * k._native.diagonal(regressor(np.zeros(states)))[0]
        for p, k in zip(gp._posteriors(), gp.kernels)
    ]
    tolerance = 1e-9 + 4 * np.finfo(float).eps * (np.array(terms) + np.abs(start)) / spread
    if not (np.abs(found.fun) <= tolerance).all() or np.abs(found.x).max() > 1e6:
        raise RuntimeError(
            f"the search for an equilibrium did not converge: at {rest.tolist()} the mean still moves by "
            f"{(found.fun * spread).tolist()} a step. Try another guess; under this input there may be none"
        )
    return rest
