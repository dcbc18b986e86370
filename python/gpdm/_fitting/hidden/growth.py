"""Ways to make a structure larger. Each starts from a plant that behaves as the smaller one did."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from ... import _core
from ..._support.checks import Array
from ..regressors import unexplained
from .logs import Delays
from .structure import KNOTS, Structure
from .training import Trainer, solve

# A probe is a unit whose direction is so short that a few knots span the log.
_PROBE_SCALE = 0.3
_PROBE_KNOTS = np.arange(KNOTS // 2 - 4, KNOTS // 2 + 4)
_MOST_DIRECTIONS = 20


def _with_units(s: Structure, directions: Array, effects: Array) -> Structure:
    knots = np.zeros((len(directions), KNOTS))
    return replace(s, P=np.vstack([s.P, directions]), G=np.hstack([s.G, effects]), c=np.vstack([s.c, knots]))


def with_unit(trainer: Trainer, s: Structure, count: int | None) -> list[Structure]:
    """The most promising new units.

    A direction is probed with a coarse unit for each row of the map. Least squares on the sensitivities, with all
    other parameters free to follow, gives the best single function and effect, and what they would gain.
    """
    n, (rows, columns), xi = s.order, s.M.shape, s.regressors(trainer.rows(s))
    axes, rates = np.eye(columns), s.M[n:, :n] @ (s.M[:n] - np.eye(n, columns))
    random = np.random.default_rng([n, s.units]).standard_normal((6, columns))
    directions = np.vstack([s.M[n:], axes[n:-1], rates, axes[:n], random])[:_MOST_DIRECTIONS]
    along = xi @ directions.T
    moves = along.std(axis=0) > 1e-9
    directions = directions[moves] / along.std(axis=0)[moves, None]
    directions[:, -1] -= np.mean(xi @ directions.T, axis=0)

    precision, found = s.prior(s.free)[0], []
    for direction in directions:
        probed = _with_units(s, np.tile(_PROBE_SCALE * direction, (rows, 1)), np.diag(s.pace))
        numbered = probed.at(np.arange(len(probed.vector), dtype=float), s.starts)
        own = [numbered.M, numbered.P[: s.units], numbered.G[:, : s.units], numbered.c[: s.units], numbered.K]
        places = np.r_[
            np.concatenate([part.ravel() for part in own])[s.free], numbered.c[s.units :, _PROBE_KNOTS].ravel()
        ]
        square, k = trainer.equations(probed, places.astype(np.intp))[0][0], len(s.free)
        old = square[:k, :k] + s.ridge * precision + np.diag(1e-11 * np.diag(square)[:k])
        left = square[k:, k:] - square[k:, :k] @ solve(old, square[:k, k:])
        gain, effect = _best_of_rank_one(left[:-1, :-1] + 10 * s.ridge * np.eye(len(left) - 1), left[:-1, -1], rows)
        found.append((gain, _with_units(s, direction[None], 0.5 * (effect * s.pace)[:, None])))
    return [each for _, each in sorted(found, key=lambda pair: -pair[0])[:count]]


def _best_of_rank_one(matrix: Array, gradient: Array, rows: int) -> tuple[float, Array]:
    """Alternates between the effect and the function of the step `effect ⊗ function`."""
    blocks, slopes = matrix.reshape(rows, -1, rows, len(matrix) // rows), gradient.reshape(rows, -1)
    effect, gain = np.linalg.svd(np.linalg.solve(matrix, gradient).reshape(rows, -1))[0][:, 0], 0.0
    for _ in range(3):
        function = np.linalg.solve(np.einsum("i,iajb,j->ab", effect, blocks, effect), effect @ slopes)
        effect = np.linalg.solve(np.einsum("a,iajb,b->ij", function, blocks, function), slopes @ function)
        gain, effect = float(effect @ slopes @ function), effect / np.linalg.norm(effect)
    return gain, effect


def with_state(s: Structure, source: Array, keep: float) -> Structure:
    """A state that follows `source · ξ` with the pole `keep`, and that nothing reads yet."""
    n = s.order
    M = np.insert(np.insert(s.M, n, 0, axis=1), n, np.insert((1 - keep) * source, n, keep), axis=0)
    G, K = (np.insert(part, n, 0, axis=0) for part in (s.G, s.K))
    P, starts = (np.insert(part, n, 0, axis=1) for part in (s.P, s.starts))
    return replace(s, M=M, P=P, G=G, K=K, starts=starts)


def with_state_for_delay(s: Structure, input: int) -> Structure:
    """One row of an input's dead time becomes a state, which can then turn into any lag."""
    grown = with_state(s, np.eye(s.M.shape[1])[s.order + input], 0.0)
    old, new = s.order + 1 + input, s.order
    for reader in (grown.M, grown.P):
        reader[:, [old, new]] = reader[:, [new, old]]
    grown.M[new, [old, new]] = 1.0, 0.0
    return replace(grown, delays=moved(s.delays, input, -1))


def moved(delays: Delays, input: int, by: int) -> Delays:
    return tuple(delay + by if i == input else delay for i, delay in enumerate(delays))


def folded(trainer: Trainer, delays: Delays, count: int) -> list[Structure]:
    """Starts for a sensor that cannot tell the sign, such as a tachometer's: no linear model sees anything there.

    Each input goes through a grid of resonances with a lag, and each output is regressed on the size of the result.
    """
    from scipy.signal import lfilter

    rows, found = trainer.logs.rows(delays).head(2000), []
    if rows.outputs.shape[1] > 1:
        return []
    seen, slowest = ~np.isnan(rows.outputs[:, 0]), 0.1 / trainer.logs.memory
    grid = product(range(len(delays)), np.geomspace(slowest, 1.5, 16), (0.1, 0.3, 0.8), (0.0, 0.5, 1.5, 4.0))
    for i, frequency, damping, lag in grid:
        pole = np.exp(frequency * complex(-damping, np.sqrt(1 - damping**2)))
        poles = np.poly([pole, pole.conjugate(), np.exp(-frequency / lag) if lag else 0.0]).real
        response = np.concatenate([lfilter([0, poles.sum()], poles, u[:, i]) for u in rows.split(rows.inputs)])[seen]
        for fold in np.quantile(response, [0.25, 0.5, 0.75]):
            shapes = np.column_stack([np.abs(response - fold), response, np.ones(len(response))])
            found.append((np.sum(unexplained(shapes, rows.outputs[seen]) ** 2), i, poles, fold, response.std() + 1e-12))

    starts = []
    for _, i, poles, fold, size in sorted(found, key=lambda each: each[0])[::3][:count]:
        M, direction = np.zeros((4, 4 + len(delays))), np.zeros((1, 4 + len(delays)))
        M[0, :3], M[0, 3 + i], M[1, 0], M[2, 1] = -poles[1:], poles.sum(), 1, 1
        direction[0, [0, -1]] = 1 / size, -fold / size
        s = Structure.linear(M, np.zeros((3, 1)), np.zeros((len(trainer.logs.experiments), 3)), delays)
        s = _with_units(s, direction, np.eye(4)[:, 3:])
        s = replace(s, c=np.abs(np.linspace(-_core.reach, _core.reach, KNOTS))[None] - 0.8, ridge=0.1)
        starts.append(s.normalised(trainer.rows(s)))
    return starts
