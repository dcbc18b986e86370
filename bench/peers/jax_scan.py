"""The incremental algorithm as one compiled `scan`, in float64. XLA has no triangular product, so it is a full one."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np

from .compilers import jit
from .study import NUGGET, Array, Rollout, Study

Arrays = tuple[jax.Array, ...]


def prepare(study: Study) -> Rollout:
    prior, scales = study.variances[:, None], np.sqrt(2) * study.lengthscales[:, None]
    basis, lift, nugget = (study.basis / scales).transpose(2, 0, 1), study.lift / scales, NUGGET * prior
    weights, factors = study.weights, study.transforms.transpose(0, 2, 1).copy()

    def step(carry: Arrays, innovation: jax.Array) -> tuple[Arrays, jax.Array]:
        state, last_point, last_v, last_variance, residual = carry
        point = state @ lift
        # Column by column, so that XLA fuses the distances into one loop over the rows.
        distance = sum((point[:, :, c, None] - column[:, None]) ** 2 for c, column in enumerate(basis))
        k = prior[:, None] * jnp.exp(-distance)
        v = k @ factors
        variance = prior - (v * v).sum(2)
        covariance = prior * jnp.exp(-((point - last_point) ** 2).sum(2)) - (v * last_v).sum(2)
        slope = covariance / last_variance
        deviation = jnp.sqrt(jnp.maximum(variance - slope * covariance, 0.0) + nugget)
        residual = slope * residual + deviation * innovation.T
        state = (jnp.einsum("osr,or->os", k, weights) + residual).T
        return (state, point, v, variance + nugget, residual), state

    @jit
    def scan(innovations: jax.Array) -> jax.Array:
        state = jnp.tile(study.initial, (len(innovations), 1))
        zeros = jnp.zeros(state.T.shape)
        empty = state, state @ lift, jnp.zeros((*zeros.shape, weights.shape[1])), zeros + jnp.inf, zeros
        _, later = jax.lax.scan(step, empty, innovations.swapaxes(0, 1))
        return jnp.concatenate([state[None], later]).swapaxes(0, 1)

    def rollout(innovations: Array) -> Array:
        return np.asarray(scan(innovations))

    return rollout
