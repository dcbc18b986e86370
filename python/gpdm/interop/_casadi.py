"""The posterior as a CasADi expression."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._dynamics.diagram import Kind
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


def _curve(casadi: Any, x: Any, values: Array) -> Any:
    """As a sum over all knots, which needs no branch on x."""
    place = casadi.fmin(casadi.fmax(values[0] * x + values[1], 0), len(values) - 5)
    gaps = place + 1 - casadi.DM(np.arange(len(values) - 2))
    shares = sum(
        factor * casadi.fmax(gaps + 2 - k, 0) ** 3 * (gaps < 2) for k, factor in enumerate((1 / 6, -2 / 3, 1, -2 / 3))
    )
    return casadi.dot(casadi.DM(values[2:]), shares)


def _formulas(casadi: Any) -> dict[Kind, Callable[[list[Any], Any], Any]]:
    """Of each computed block, from its sources and its values."""

    def clip(x: Any, low: Any, high: Any) -> Any:
        return casadi.fmin(casadi.fmax(x, low), high)

    return {
        Kind.ONE: lambda x, v: casadi.MX(1),
        Kind.SUM: lambda x, v: casadi.dot(casadi.DM(v), casadi.vertcat(*x)),
        Kind.PRODUCT: lambda x, v: x[0] * x[1],
        Kind.CURVE: lambda x, v: _curve(casadi, x[0], v),
        Kind.BACKLASH: lambda x, v: clip(x[1], x[0] - v[0], x[0] + v[0]),
        Kind.RATE_LIMIT: lambda x, v: clip(x[0], x[1] - v[0], x[1] + v[0]),
        Kind.DEAD_ZONE: lambda x, v: x[0] - clip(x[0] - v[0], -v[1], v[1]),
        Kind.SIDE_GAIN: lambda x, v: x[0] + v[1] * casadi.fmin(x[0] - v[0], 0),
    }


def hidden_state_function(casadi: Any, plant: HiddenPlant) -> Any:
    best, formulas = plant.best, _formulas(casadi)
    diagram, (acting, queued) = best.diagram, best.wiring()
    state, u = casadi.MX.sym("state", best.size), casadi.MX.sym("input", plant.inputs)
    point, held = casadi.vertcat(state, u), diagram.signals(Kind.MEMORY, Kind.STATE)
    signals = dict.fromkeys(diagram.signals(Kind.NOISE, Kind.DISTURBANCE), casadi.MX(0))
    signals |= {signal: state[k] for k, signal in enumerate(held)}
    for signal, weights, centre, spread in zip(diagram.signals(Kind.INPUT), acting, *best.inputs):
        signals[signal] = (casadi.dot(casadi.DM(weights), point) - centre) / spread
    for signal, (kind, sources, places) in enumerate(diagram.blocks):
        if kind in formulas:
            signals[signal] = formulas[kind]([signals[each] for each in sources], best.values[places].tolist())

    def following(blocks: list[int]) -> Any:
        return casadi.vertcat(*(signals[diagram.blocks[each][1][0]] for each in blocks))

    outputs = casadi.DM(best.outputs.centre) + casadi.DM(best.outputs.spread) * following(diagram.signals(Kind.SENSOR))
    coordinates = casadi.vertcat(following(held), outputs, *(point[k] for k in queued))
    return casadi.Function("gpdm", [state, u], [coordinates, outputs], ["state", "input"], ["next_state", "outputs"])
