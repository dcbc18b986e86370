"""JAX: a scan over the steps, mapped over the samples of one structure."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from ..compilers import jit
from ..study import Array
from .plant import Draws, Plant, Record, Structure, curve


def _spline(values: Array, first: int, place: Array) -> Array:
    piece = place.astype(int)
    return curve(*jax.lax.dynamic_slice(values, (first + piece,), (4,)), place - piece)


def _run(plant: Plant, structure: Structure) -> Callable[[Array, Array, Array], Record]:
    step = structure.step(jnp.clip, _spline)

    def one(values: Array, held: Array, innovations: Array) -> Record:
        def advance(state: tuple[Array, ...], given: tuple[Array, Array]) -> tuple[tuple[Array, ...], Record]:
            state, true, output = step(state, values, *given)
            return state, (output, true)

        whole, part = jnp.divmod(jnp.maximum(values[structure.delay], 0), 1)
        inputs = jax.lax.dynamic_slice(plant.drive, (plant.past - 1 - whole.astype(int),), (len(innovations) + 1,))
        return jax.lax.scan(advance, tuple(held), (inputs[1:] + part * (inputs[:-1] - inputs[1:]), innovations))[1]

    compiled = jit(jax.vmap(one))
    return lambda *arguments: np.asarray(compiled(*arguments))


def prepare(plant: Plant) -> Callable[[Draws], Record]:
    return partial(plant.by_structure, [_run(plant, each) for each in plant.structures])
