"""The posterior as a CasADi expression."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._dynamics.hidden import HiddenPlant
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


def _spline(casadi: Any, weights: Array, z: Any) -> Any:
    """As a sum over all knots, which needs no branch on z."""
    place = (
        (casadi.fmin(casadi.fmax(z, -_core.reach), _core.reach) + _core.reach) * (len(weights) - 3) / (2 * _core.reach)
    )
    gaps = place + 1 - casadi.DM(np.arange(len(weights)))
    shares = sum(
        factor * casadi.fmax(gaps + 2 - k, 0) ** 3 * (gaps < 2) for k, factor in enumerate((1 / 6, -2 / 3, 1, -2 / 3))
    )
    return casadi.dot(casadi.DM(weights), shares)


def hidden_state_function(casadi: Any, plant: HiddenPlant) -> Any:
    best = plant.best
    n, rows, columns = best.order, best.order + plant.states, best.order + plant.inputs + 1
    shapes = (rows, columns), (best.units, columns), (rows, best.units), (best.units, _core.knots)
    parts = np.split(best.parameters, np.cumsum([a * b for a, b in shapes]))
    M, P, G, c = (part.reshape(shape) for part, shape in zip(parts, shapes))
    state, u = casadi.MX.sym("state", best.size), casadi.MX.sym("input", plant.inputs)
    point, (acting, queued) = casadi.vertcat(state, u), best.wiring()
    xi = casadi.vertcat(
        state[:n], *((point[k] - centre) / spread for k, centre, spread in zip(acting, *best.inputs)), 1
    )
    mapped = casadi.mtimes(casadi.DM(M), xi)
    for direction, effect, weights in zip(P, G.T, c):
        mapped += casadi.DM(effect) * _spline(casadi, weights, casadi.dot(casadi.DM(direction), xi))
    outputs = casadi.DM(best.outputs.centre) + casadi.DM(best.outputs.spread) * mapped[n:]
    following = casadi.vertcat(mapped[:n], outputs, *(point[k] for k in queued))
    return casadi.Function("gpdm", [state, u], [following, outputs], ["state", "input"], ["next_state", "outputs"])
