"""JAX: the start and the steps in one compiled call, with `scan` over the rows and `vmap` over the samples."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from ..compilers import jit
from .plant import (
    LAST_PLACE,
    LEAST_GAIN,
    MOST_ITERATIONS,
    PER_UNIT,
    POWERS,
    PRECISION,
    REACH,
    STRIDES,
    Draws,
    Plant,
    Record,
    Structures,
)

Arrays = tuple[jax.Array, ...]


def _times(matrix: jax.Array, vector: jax.Array) -> jax.Array:
    """Column by column, which XLA fuses with its neighbours. A product this small is slower as a `dot`."""
    return sum(matrix[:, c] * vector[c] for c in range(len(vector)))


def _map(parts: Arrays, x: jax.Array, drive: jax.Array) -> jax.Array:
    M, P, G, knots, _ = parts
    xi = [*x, *drive]
    place = jnp.clip((_times(P, xi) + REACH) * PER_UNIT, 0.0, LAST_PLACE)
    piece = place.astype(int)
    t = place - piece
    near = (knots.at[jnp.arange(len(knots)), piece + k].get(mode="promise_in_bounds") for k in range(4))
    units = sum(knot * (a + t * (b + t * (c + t * d))) for knot, (a, b, c, d) in zip(near, POWERS.T))
    return _times(M, xi) + _times(G, units)


def _estimate(plant: Plant, history: jax.Array, drive: jax.Array, own: Structures) -> Arrays:
    """The last state and the latest e at the best x0, and their slopes by standard normal draws."""
    n, parts, rows = plant.sizes.order, plant.sizes.split(own.parameters), len(history)

    def row(x: jax.Array, given: Arrays) -> Arrays:
        mapped = _map(parts, x, given[1])
        e = given[0] - mapped[n:]
        return mapped[:n] + _times(parts[4], e), e

    def sweep(x0: jax.Array) -> tuple[Arrays, Arrays]:
        x, e = jax.lax.scan(row, x0, (history, drive[:rows]))
        white = jnp.einsum("oab,bo->oa", own.whitening, e).ravel()
        values = jnp.r_[white, PRECISION**0.5 * x0], x, e[rows - plant.sizes.lags :]
        return values, values

    def linearise(x0: jax.Array) -> Arrays:
        """x0, its cost, the Gauss–Newton move and the gain that it promises, the curvature, and the sweep."""
        (J, x_slopes, e_slopes), (residuals, x, e) = jax.jacfwd(sweep, has_aux=True)(x0)
        curvature, gradient = J.T @ J, residuals @ J
        move = jnp.linalg.solve(curvature, gradient)
        return x0, residuals @ residuals, move, move @ gradient, curvature, x, x_slopes, e, e_slopes

    def goes_on(search: tuple) -> jax.Array:
        _, refusals, iterations, gain = search
        return (gain >= LEAST_GAIN) & (refusals < len(STRIDES)) & (iterations < MOST_ITERATIONS)

    def improve(search: tuple) -> tuple:
        best, refusals, iterations, _ = search
        x0, cost, move, gain = best[:4]
        trial = linearise(x0 - jnp.asarray(STRIDES)[refusals] * move)
        better = trial[1] < cost
        best = jax.tree.map(partial(jnp.where, better), trial, best)
        return best, jnp.where(better, 0, refusals + 1), iterations + better, gain

    best = jax.lax.while_loop(goes_on, improve, (linearise(jnp.zeros(n)), 0, 0, jnp.inf))[0]
    curvature, x, x_slopes, e, e_slopes = best[4:]
    root = jnp.linalg.inv(jnp.linalg.cholesky(curvature)).T
    return x, x_slopes @ root, e, e_slopes @ root


def _follow(plant: Plant, drive: jax.Array, own: Structures, start: Arrays, draws: Draws) -> Arrays:
    n, parts = plant.sizes.order, plant.sizes.split(own.parameters)

    def step(carry: Arrays, given: Arrays) -> tuple[Arrays, jax.Array]:
        x, past = carry
        mapped, e = _map(parts, x, given[0]), _times(own.forecast, past) + given[1]
        return (mapped[:n] + _times(parts[4], e), jnp.vstack([past, e])[1:]), mapped[n:] + e

    innovations = _times(own.mixing[..., None], draws.innovations.T).T
    first = start[0] + start[1] @ draws.start, start[2] + start[3] @ draws.start
    measured = plant.centre + plant.spread * jax.lax.scan(step, first, (drive[: len(innovations)], innovations))[1]
    return measured, measured - plant.spread * own.white_share * innovations


def prepare(plant: Plant) -> Callable[[Draws], Record]:
    # The history and the inputs are arguments, or the compiler could do the start ahead of the call.
    @jit
    def run(history: jax.Array, drive: jax.Array, draws: Draws) -> Arrays:
        structures, chosen = jax.tree.map(jnp.asarray, plant.structures), draws.structure
        own, estimate = jax.tree.map(lambda part: part[chosen], structures), partial(_estimate, plant, history, drive)
        if len(chosen) < len(plant.shares):
            starts = jax.lax.map(estimate, own)
        else:
            starts = [part[chosen] for part in jax.vmap(estimate)(structures)]
        moves = jnp.einsum("br,srp->sbp", draws.parameters, structures.spread)[chosen, jnp.arange(len(chosen))]
        own = own._replace(parameters=own.parameters + moves)
        return jax.vmap(partial(_follow, plant, drive[len(history) :]))(own, starts, draws)

    return lambda draws: tuple(map(np.asarray, run(plant.history, plant.drive, draws)))
