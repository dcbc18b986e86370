"""How the peers compile. Each function imports its package, since either may be missing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


def njit(function: Callable[..., Any]) -> Callable[..., Any]:
    """numba's compiler, free to vectorise sums and to fuse multiplications with additions."""
    import numba

    return numba.njit(fastmath={"reassoc", "contract"}, error_model="numpy")(function)


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """JAX's compiler, in float64 on the CPU."""
    import jax

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")
    return jax.jit(function)
