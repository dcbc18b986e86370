"""JAX: the draw's correction and a `scan` over the steps, in one compiled call. XLA has no triangular product."""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from ..compilers import jit
from ..study import Array
from .plant import Draws, Plant


def _prior(points: jax.Array, amplitudes: jax.Array, phases: jax.Array, frequencies: jax.Array) -> jax.Array:
    return jnp.cos(points @ frequencies + phases) @ amplitudes


def prepare(plant: Plant) -> Callable[[Draws], Array]:
    @jit
    def run(draws: Draws) -> jax.Array:
        (samples, steps), cosines = draws.process_noise.shape, draws[:3]
        values = jax.lax.map(lambda own: _prior(plant.basis, *own), cosines) + draws.basis_noise
        weights = plant.variance * (plant.weights - values @ plant.transform.T @ plant.transform)

        def step(past: jax.Array, given: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            x = jnp.hstack([past, jnp.tile(given[0], (samples, 1))]) * plant.scales
            r = jnp.sqrt(jnp.abs(jnp.column_stack([x, jnp.ones(samples), (x * x).sum(1)]) @ plant.expansion))
            y = jnp.einsum("sr,sr->s", weights, (1 + r) * jnp.exp(-r)) + jax.vmap(_prior)(x, *cosines) + given[1]
            return jnp.column_stack([past[:, 1:], y]), y

        given = plant.inputs[:steps], plant.intercept + draws.process_noise.T
        return jax.lax.scan(step, jnp.tile(plant.history, (samples, 1)), given)[1].T + draws.sensor_noise

    return lambda draws: np.asarray(run(draws))
