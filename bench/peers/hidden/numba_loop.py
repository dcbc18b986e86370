"""numba: one sample after another. The model's sizes are constants of the compiled code, so that its loops unroll."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ..compilers import njit
from ..study import Array
from .plant import (
    KNOTS,
    LAST_PLACE,
    LEAST_GAIN,
    MOST_ITERATIONS,
    PER_UNIT,
    PRECISION,
    REACH,
    STRIDES,
    Draws,
    Plant,
    Record,
    Sizes,
    Structures,
)


@njit
def _unit(z: float, parameters: Array, first: int) -> tuple[float, float]:
    """The value and the slope of the spline whose knots begin at `first`."""
    place = min(max((z + REACH) * PER_UNIT, 0.0), LAST_PLACE)
    piece = int(place)
    t, at = place - piece, np.uintp(first + piece)
    p, q, r, s = (
        parameters[at],
        parameters[at + np.uintp(1)],
        parameters[at + np.uintp(2)],
        parameters[at + np.uintp(3)],
    )
    a, b, c, d = (p + 4 * q + r) * (1 / 6), (r - p) / 2, (p + r) / 2 - q, (s - p) * (1 / 6) + (q - r) / 2
    return a + t * (b + t * (c + t * d)), (b + t * (2 * c + 3 * t * d)) * PER_UNIT * (abs(z) < REACH)


@cache
def _compiled(sizes: Sizes) -> Callable[..., Record]:
    n, units, inputs, outputs, lags = sizes
    columns = n + inputs + 1
    M, P, G, C, K = (int(at) for at in np.cumsum([0] + [height * width for height, width in sizes.shapes()[:-1]]))

    @njit
    def sweep(theta: Array, x0: Array, history: Array, drive: Array) -> tuple[Array, Array]:
        """The last state and all e of the history. The last axis has the value, then its slopes by x0."""
        xi, g, mapped = np.zeros((columns, 1 + n)), np.empty((units, 1 + n)), np.empty((n + outputs, 1 + n))
        e = np.empty((outputs, len(history), 1 + n))
        for i in range(n):
            xi[i, 0], xi[i, 1 + i] = x0[i], 1.0
        for row in range(len(history)):
            for i in range(inputs + 1):
                xi[n + i, 0] = drive[row, i]
            for j in range(units):
                slope = 0.0
                for k in range(1 + n):
                    z = 0.0
                    for c in range(columns):
                        z += theta[P + j * columns + c] * xi[c, k]
                    g[j, k], slope = _unit(z, theta, C + j * KNOTS) if k == 0 else (slope * z, slope)
            for k in range(1 + n):
                for i in range(n + outputs):
                    mapped[i, k] = 0.0
                    for c in range(columns):
                        mapped[i, k] += theta[M + i * columns + c] * xi[c, k]
                    for j in range(units):
                        mapped[i, k] += theta[G + i * units + j] * g[j, k]
                for o in range(outputs):
                    e[o, row, k] = (history[row, o] if k == 0 else 0.0) - mapped[n + o, k]
                for i in range(n):
                    xi[i, k] = mapped[i, k]
                    for o in range(outputs):
                        xi[i, k] += theta[K + i * outputs + o] * e[o, row, k]
        return xi[:n], e

    @njit
    def linearise(theta: Array, x0: Array, whitening: Array, history: Array, drive: Array) -> tuple:
        """x0, its cost, the Gauss–Newton move and the gain that it promises, the curvature, and the sweep."""
        x, e = sweep(theta, x0, history, drive)
        products = np.zeros((1 + n, 1 + n))
        for o in range(outputs):
            white = whitening[o] @ e[o]
            products += white.T @ white
        curvature, gradient = products[1:, 1:] + PRECISION * np.eye(n), products[1:, 0] + PRECISION * x0
        move = np.linalg.solve(curvature, gradient)
        return x0, products[0, 0] + PRECISION * (x0 @ x0), move, move @ gradient, curvature, x, e

    @njit
    def estimate(theta: Array, whitening: Array, history: Array, drive: Array) -> tuple[Array, Array, Array]:
        """The sweep at the best x0, and the matrix from standard normal draws to changes of x0."""
        best, refusals, iterations, gain = linearise(theta, np.zeros(n), whitening, history, drive), 0, 0, np.inf
        while gain >= LEAST_GAIN and refusals < len(STRIDES) and iterations < MOST_ITERATIONS:
            x0, cost, move, gain = best[:4]
            trial = linearise(theta, x0 - STRIDES[refusals] * move, whitening, history, drive)
            if trial[1] < cost:
                best, refusals, iterations = trial, 0, iterations + 1
            else:
                refusals += 1
        curvature, x, e = best[4:]
        return x, e, np.linalg.inv(np.linalg.cholesky(curvature)).T

    @njit
    def follow(theta: Array, x: Array, e: Array, own: tuple, drive: Array, normals: Array, record: Record) -> None:
        forecast, mixing, white_share, centre, spread = own
        xi, g, mapped = np.empty(columns), np.empty(units), np.empty(n + outputs)
        for i in range(n):
            mapped[i] = x[i]
        for t in range(len(normals)):
            for c in range(columns):
                xi[c] = mapped[c] if c < n else drive[t, c - n]
            for j in range(units):
                z = 0.0
                for c in range(columns):
                    z += theta[P + j * columns + c] * xi[c]
                g[j] = _unit(z, theta, C + j * KNOTS)[0]
            for i in range(n + outputs):
                total = 0.0
                for c in range(columns):
                    total += theta[M + i * columns + c] * xi[c]
                for j in range(units):
                    total += theta[G + i * units + j] * g[j]
                mapped[i] = total
            for o in range(outputs):
                innovation, expected = 0.0, 0.0
                for j in range(outputs):
                    innovation += mixing[o, j] * normals[t, j]
                for lag in range(lags):
                    expected += forecast[o, lag] * e[o, t + lag]
                e[o, t + lags] = error = expected + innovation
                record[0][t, o] = y = centre[o] + spread[o] * (mapped[n + o] + error)
                record[1][t, o] = y - spread[o] * white_share[o] * innovation
                for i in range(n):
                    mapped[i] += theta[K + i * outputs + o] * error

    @njit
    def run(all_: Structures, centre: Array, spread: Array, history: Array, drive: Array, draws: Draws) -> Record:
        measured, clean = np.empty_like(draws.innovations), np.empty_like(draws.innovations)
        rows, e, z = len(history), np.empty((outputs, lags + measured.shape[1])), np.ones(1 + n)
        for s in range(len(all_.parameters)):
            samples = np.flatnonzero(draws.structure == s)
            if len(samples) == 0:
                continue
            state, errors, root = estimate(all_.parameters[s], all_.whitening[s], history, drive)
            thetas = all_.parameters[s] + draws.parameters[samples] @ all_.spread[s]
            own = all_.forecast[s], all_.mixing[s], all_.white_share[s], centre, spread
            for theta, b in zip(thetas, samples):
                np.dot(root, draws.start[b], z[1:])
                for o in range(outputs):
                    for lag in range(lags):
                        e[o, lag] = 0.0
                        for k in range(1 + n):
                            e[o, lag] += errors[o, rows - lags + lag, k] * z[k]
                follow(theta, state @ z, e, own, drive[rows:], draws.innovations[b], (measured[b], clean[b]))
        return measured, clean

    return run


def prepare(plant: Plant) -> Callable[[Draws], Record]:
    run = _compiled(plant.sizes)
    return lambda draws: run(plant.structures, plant.centre, plant.spread, plant.history, plant.drive, draws)
