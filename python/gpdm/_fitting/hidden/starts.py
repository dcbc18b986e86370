"""Chains to start from, by least squares. Each family gives many guesses, and the filter picks among them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import permutations, product

import numpy as np

from ..._dynamics.experiments import bridged
from ..._support.checks import Array
from ..regressors import slopes
from .delays import Delays, delayed
from .logs import Logs, Span
from .parts import curves
from .parts.chains import Chain, Coupling
from .parts.sensor import SensorCurve
from .structure import Part

Guess = tuple[dict[Part, Array], Delays]


def _bandwidths(logs: Logs, count: int) -> Array:
    return np.geomspace(min(8 / logs.typical_length, 0.05), 0.7, count)


def _differences(signals: Array, order: int, h: float) -> Array:
    """The signals through `order` lags, and their backward differences over h, on a new last axis."""
    from scipy.signal import lfilter

    found = [signals - signals[0]]
    for _ in range(order):
        found[0] = lfilter([h], [1, h - 1], found[0], axis=0)
    for _ in range(order):
        found.append(np.diff(found[-1], axis=0, prepend=0) / h)
    return np.stack([found[0] + signals[0], *found[1:]], axis=2)


def _chain(output: int, order: int, h: float, alpha: Array, beta: Array, c: float) -> tuple[Chain, Array]:
    scale = abs(Chain(output, order, (), h=h).scale(alpha))
    force = float(max(np.abs(beta[:, 0]).max(initial=0), abs(alpha[0]), 1e-3)) * scale
    chain = Chain(output, order, (beta.shape[1],) * len(beta), h=h, force=force)
    return chain, chain.parameters(alpha, beta, c)


def regressions(
    logs: Logs, guesses: Sequence[Delays], orders: Sequence[int], zeros: bool, coupled: bool
) -> Iterator[Guess]:
    """Each output's highest difference is regressed on the others, over a few bandwidths and dead times."""
    n, m, p = max(orders), logs.inputs, logs.outputs
    for h in _bandwidths(logs, 6):
        ys, us = ([_differences(each, n, h) for each in map(bridged, logs.split(rows))] for rows in (logs.y, logs.u))
        now, before = np.vstack([y[1:] for y in ys]), np.vstack([y[:-1] for y in ys])
        common = np.minimum(np.array([0.15, 0.4, 1, 2.5]) / h, logs.longest_delay).astype(int)
        for delays in dict.fromkeys([*guesses, *((int(rows),) * m for rows in common if logs.dead_times is None)]):
            drive = np.vstack([np.stack([delayed(u[..., k], delays)[1:] for k in range(n)], axis=2) for u in us])
            chains, others = [], dict[tuple[int, int], Array]()
            for o, order in enumerate(orders):
                read, count = [o, *(q for q in range(p) if coupled and q != o)], order if zeros else 1
                columns = [
                    *(before[:, q, : orders[q]] for q in read),
                    drive[..., :count].reshape(len(now), -1),
                    np.ones(len(now)),
                ]
                found = slopes(np.column_stack(columns), now[:, o, order])
                a, *weights, beta, c = np.split(found, np.cumsum([*(orders[q] for q in read), m * count]))
                alpha = np.convolve([1, -h], -a) + np.eye(order + 1)[-1]
                chains.append(_chain(o, order, h, alpha, beta.reshape(m, count), c[0]))
                others |= {(o, q): each for q, each in zip(read[1:], weights)}
            pairs = permutations(range(p), 2) if coupled else ()
            yield dict([*chains, *(Coupling.start(chains[o][0], chains[q][0], others[o, q]) for o, q in pairs)]), delays


def through_curves(logs: Logs, order: int) -> Iterator[Guess]:
    """No linear regression sees through a sensor whose curve turns back. So each input goes through a grid of
    dynamics, and each output is regressed on a curve of the result."""
    from scipy.signal import lfilter

    shapes = (
        [[1, 1]]
        if order == 1
        else [
            np.convolve([1, 2 * damping, 1], [1, lag][: order - 1])
            for damping in (0.1, 0.3, 0.8)
            for lag in ((0.5, 1.5, 4) if order > 2 else (0,))
        ]
    )
    found: list[list[tuple[float, dict[Part, Array]]]] = [[] for _ in range(logs.outputs)]
    terms, inputs, rows = 7, logs.split(logs.u), slice(2000)
    for i, h, poles in product(
        range(logs.inputs), np.geomspace(0.1 / logs.memory, 1.5, 16), [np.roots(each[::-1]) for each in shapes]
    ):
        bottom = np.poly(np.exp(h * poles)).real
        x = np.concatenate([u[0, i] + lfilter([bottom.sum()], bottom, u[:, i] - u[0, i]) for u in inputs])[rows]
        span = Span.of(x)
        columns = np.column_stack([np.ones(len(x)), x, curves.terms_at((x - span.middle) / span.half, terms)])
        alpha = reduce(np.convolve, [[1, h / np.expm1(-h * pole)] for pole in poles], np.ones(1)).real
        for o, y in enumerate(logs.y[rows].T):
            known, wanted = columns[~np.isnan(y)], y[~np.isnan(y)]
            weights = np.linalg.solve(known.T @ known + 0.1 * np.eye(terms + 2), known.T @ wanted)
            height = 2 * logs.spans[0][o].half
            gains = np.eye(logs.inputs)[:, [i]] / span.half
            curve = SensorCurve(
                o,
                height,
                line=(weights[0], weights[1] * span.half),
                terms=terms,
                span=Span(span.middle / span.half, 1.0),
            )
            chain, theta = _chain(o, order, h, alpha, gains, 0.0)
            found[o].append((np.sum((known @ weights - wanted) ** 2), {chain: theta, curve: weights[2:] / height}))
    for best in zip(*(sorted(each, key=lambda pair: pair[0])[:6] for each in found)):
        yield {part: theta for _, parts in best for part, theta in parts.items()}, (0,) * logs.inputs
