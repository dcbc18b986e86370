"""The posterior as a CasADi expression."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._dynamics.lagged import LaggedPlant
from .._dynamics.plant import Plant
from .._regression.mean import Affine
from .._support.checks import Array
from ..kernels import _ELEMENTARY, _PRODUCT, _SUM, Kernel, Linear


def _kernel(casadi: Any, kernel: Kernel, basis: Array, x: Any) -> Any:
    """The column of k(z, x) for each row z of the basis, and then k(x, x)."""
    stack: list[Any] = []
    for kind, variance, lengthscales, offset, dims in kernel._terms:
        if kind in (_SUM, _PRODUCT):
            right, left = stack.pop(), stack.pop()
            stack.append(left + right if kind == _SUM else left * right)
            continue
        read = list(dims or range(basis.shape[1]))
        scales, origin = np.broadcast_to(lengthscales, len(read)), np.broadcast_to(offset, len(read))
        if kind == Linear._kind:
            a = (x[read] - casadi.DM(origin)) / casadi.DM(scales)
            values = casadi.vertcat(casadi.mtimes(casadi.DM((basis[:, read] - origin) / scales), a), casadi.sumsqr(a))
        else:
            gaps = (casadi.DM(basis[:, read].T) - casadi.repmat(x[read], 1, len(basis))) / casadi.DM(
                np.tile(scales[:, None], len(basis))
            )
            values = casadi.vertcat(_ELEMENTARY[kind]._profile(casadi, casadi.sum1(gaps * gaps).T), 1)
        stack.append(variance * values)
    return stack[0]


def casadi_function(casadi: Any, plant: Plant) -> Any:
    assert isinstance(plant, LaggedPlant)
    gp = plant.gp
    state, u = casadi.MX.sym("state", plant.native.history_size), casadi.MX.sym("input", plant.native.inputs)
    x, prior, inputs = casadi.vertcat(state, u), gp.mean, gp._native.inputs
    assert isinstance(prior, Affine)
    means, variances = [], []
    for kernel, posterior in zip(gp.kernels, gp._posteriors()):
        values = _kernel(casadi, kernel, inputs[posterior.basis_rows], x)
        cross = values[: posterior.rank, 0]
        means.append(casadi.dot(casadi.DM(posterior.weights), cross))
        features = casadi.mtimes(casadi.sparsify(casadi.DM(posterior.transform)), cross)
        variances.append(casadi.fmax(values[posterior.rank] - casadi.sumsqr(features), 0))
    mean = casadi.vertcat(*means) + casadi.mtimes(casadi.DM(prior.A), x) + casadi.DM(prior.b)
    return casadi.Function(
        "gpdm", [state, u], [mean, casadi.vertcat(*variances)], ["state", "input"], ["mean", "variance"]
    )
