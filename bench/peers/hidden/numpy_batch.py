"""NumPy: the start is vectorised over the structures in use, and the steps over the samples, which lie last."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..study import Array
from .plant import (
    LAST_PLACE,
    LEAST_GAIN,
    MOST_ITERATIONS,
    PER_UNIT,
    PIECES,
    POWERS,
    PRECISION,
    REACH,
    STRIDES,
    Draws,
    Plant,
    Record,
)


def _cubics(knots: Array) -> tuple[Array, Array]:
    """The coefficients of all pieces, (4, pieces in all), and the index of each spline's first piece."""
    firsts = PIECES * np.arange(knots[..., 0].size).reshape(knots.shape[:-1])
    return POWERS @ sliding_window_view(knots, 4, axis=-1).reshape(-1, 4).T, firsts


def _locate(z: Array, cubics: Array, firsts: Array) -> tuple[Array, Array]:
    """The fraction of its piece at which each z lies, and that piece's coefficients."""
    place = np.minimum(np.maximum((z + REACH) * PER_UNIT, 0.0), LAST_PLACE)
    piece = place.astype(np.intp)
    return place - piece, cubics.take(piece + firsts, axis=1)


def _sweep(plant: Plant, parameters: Array, x0: Array) -> tuple[Array, Array]:
    """The last state and all e of the history. The last axis has the value, then its slopes by x0."""
    n, (M, P, G, knots, K) = plant.sizes.order, plant.sizes.split(parameters)
    splines, xi = _cubics(knots), np.zeros((len(x0), M.shape[2], 1 + n))
    xi[:, :n, 0], xi[:, :n, 1:] = x0, np.eye(n)
    e = np.empty((len(x0), plant.sizes.outputs, len(plant.history), 1 + n))
    for row, measured in enumerate(plant.history):
        xi[:, n:, 0] = plant.drive[row]
        units = P @ xi
        t, (a, b, c, d) = _locate(units[..., 0], *splines)
        units *= ((b + t * (2 * c + 3 * t * d)) * PER_UNIT * (np.abs(units[..., 0]) < REACH))[..., None]
        units[..., 0] = a + t * (b + t * (c + t * d))
        mapped = M @ xi + G @ units
        e[:, :, row] = -mapped[:, n:]
        e[:, :, row, 0] += measured
        xi[:, :n] = mapped[:, :n] + K @ e[:, :, row]
    return xi[:, :n], e


def _linearise(plant: Plant, used: Array, x0: Array) -> tuple[Array, ...]:
    """x0, its cost, the Gauss–Newton move and the gain that it promises, the curvature, and the sweep."""
    n, (x, e) = plant.sizes.order, _sweep(plant, plant.structures.parameters[used], x0)
    white = (plant.structures.whitening[used] @ e).reshape(len(used), -1, 1 + n)
    products = white.swapaxes(1, 2) @ white
    curvature, gradient = products[:, 1:, 1:] + PRECISION * np.eye(n), products[:, 1:, 0] + PRECISION * x0
    move = np.linalg.solve(curvature, gradient[..., None])[..., 0]
    return x0, products[:, 0, 0] + PRECISION * (x0 * x0).sum(1), move, (move * gradient).sum(1), curvature, x, e


def _estimate(plant: Plant, used: Array) -> tuple[Array, Array]:
    """The sweep at the best x0, with slopes by standard normal draws."""
    x0, cost, move, gain, curvature, x, e = best = _linearise(plant, used, np.zeros((len(used), plant.sizes.order)))
    searching, (refusals, iterations) = np.ones(len(used), dtype=bool), np.zeros((2, len(used)), dtype=int)
    while searching.any():
        trial = _linearise(plant, used, x0 - STRIDES.take(refusals, mode="clip")[:, None] * move)
        better = searching & (trial[1] < cost)
        refusals, iterations = np.where(better, 0, refusals + 1), iterations + better
        searching &= (gain >= LEAST_GAIN) & (refusals < len(STRIDES)) & (iterations < MOST_ITERATIONS)
        for kept, new in zip(best, trial):
            kept[better] = new[better]
    root = np.linalg.inv(np.linalg.cholesky(curvature)).swapaxes(1, 2)
    x[..., 1:], e[..., 1:] = x[..., 1:] @ root, e[..., 1:] @ root[:, None]
    return x, e


def _rollout(plant: Plant, draws: Draws) -> Record:
    (n, units, inputs, outputs, lags), structures = plant.sizes, plant.structures
    (samples, steps, _), rows, columns = draws.innovations.shape, len(plant.history), n + inputs + 1
    parameters, innovations = structures.parameters[draws.structure], np.empty_like(draws.innovations)
    xi, e = np.empty((columns + units + outputs, samples)), np.empty((lags + steps, outputs, samples))
    used = np.unique(draws.structure)
    for s, state, errors in zip(used, *_estimate(plant, used)):
        own = np.flatnonzero(draws.structure == s)
        z = np.vstack([np.ones(len(own)), draws.start[own].T])
        xi[:n, own], e[:lags, :, own] = state @ z, errors[:, rows - lags :].swapaxes(0, 1) @ z
        parameters[own] += draws.parameters[own] @ structures.spread[s]
        innovations[own] = np.dot(draws.innovations[own].reshape(-1, outputs), structures.mixing[s].T).reshape(
            -1, steps, outputs
        )

    # The units and e join ξ as further columns, so that one product gives the next x and y.
    M, P, G, knots, K = plant.sizes.split(parameters)
    gain = np.concatenate([K, np.broadcast_to(np.eye(outputs), (samples, outputs, outputs))], axis=1)
    matrix, P = (part.transpose(1, 2, 0).copy() for part in (np.concatenate([M, G, gain], axis=2), P))
    splines, forecast = _cubics(knots.swapaxes(0, 1)), structures.forecast[draws.structure].T.copy()
    e[lags:], y = innovations.transpose(1, 2, 0), np.empty((steps, outputs, samples))
    for step, drive in enumerate(plant.drive[rows : rows + steps, :, None]):
        xi[n:columns] = drive
        t, (a, b, c, d) = _locate(np.einsum("ucs,cs->us", P, xi[:columns]), *splines)
        xi[columns:-outputs] = a + t * (b + t * (c + t * d))
        e[lags + step] += np.einsum("los,los->os", forecast, e[step : lags + step])
        xi[-outputs:] = e[lags + step]
        mapped = np.einsum("rcs,cs->rs", matrix, xi)
        xi[:n], y[step] = mapped[:n], mapped[n:]
    measured = (plant.centre[:, None] + plant.spread[:, None] * y).transpose(2, 0, 1)
    return measured, measured - (plant.spread * structures.white_share[draws.structure, None]) * innovations


def prepare(plant: Plant) -> Callable[[Draws], Record]:
    return partial(_rollout, plant)
