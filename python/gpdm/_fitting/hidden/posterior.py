"""The doubt about a structure's M and c."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._support.checks import Array
from .bounded import Ordeal
from .disturbance import Disturbances
from .structure import START_PRECISION, Structure
from .training import Trainer

_PRIOR_SHARE = 0.1
_NUDGE = 1e-8
_DRAWS = 16
_ANCHORS = 16


def _changes_of_coordinates(trainer: Trainer, s: Structure, places: NDArray[np.intp], follow: Array) -> Array:
    """How far each parameter shifts, scales and mixes the states over the log: a row for each such change.

    These are the moments of the states' derivatives with [x, 1], by finite differences.
    """
    head = trainer.rows(s).head(4000)
    starts, follow = s.starts[: len(head.ends)], follow[: len(head.ends)]
    states = replace(s, starts=starts).follow(head)[1]
    affine = np.column_stack([states - states.mean(axis=0), np.ones(len(states))])
    allowed = np.column_stack([np.ones((s.order, s.order), bool) if s.modes is None else s.modes, np.ones(s.order, bool)])
    moments = []
    for q, place in enumerate(places):
        trainer.check()
        vector = s.vector.copy()
        vector[place] += _NUDGE
        moved = s.at(vector, starts + _NUDGE * follow[..., q]).follow(head)[1]
        moments.append(((moved - states).T @ affine)[allowed])
    return np.array(moments).T


def _spread(trainer: Trainer, s: Structure, noise: Disturbances) -> tuple[Array, Array, float]:
    """Rows that a draw adds to the parameters and to the starts, and what they should add to the sum of squares.

    The residuals are correlated, so the covariance is the sandwich H⁻¹ (Jᵀ Σ J + a share of the prior) H⁻¹, with each
    start following the parameters. Draws are confined to the directions that keep the states' coordinates. The
    others are flat but curved, so they would ruin the plant, and a start found with the mean would not suit it.
    """
    from scipy.linalg import null_space

    n, places = s.order, s.places("Mc")
    (plain,), borders = trainer.equations(s, places)
    cross = borders[:, :, n:-1]
    follow = -np.linalg.solve(borders[:, :, :n] + s.ridge * START_PRECISION * np.eye(n), cross)
    flat = follow.reshape(-1, len(places))
    root = np.linalg.cholesky(s.prior(places)[0])
    changes = np.linalg.solve(root, _changes_of_coordinates(trainer, s, places, follow).T).T
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
    basis = np.linalg.solve(root.T, null_space(changes, rcond=1e-13))
    H = basis.T @ (plain[:-1, :-1] + cross.reshape(flat.shape).T @ flat) @ basis

    (coloured,), borders = trainer.equations(
        replace(s, weights=s.weights**2 * noise.deviations), places, 1, noise.coefficients()
    )
    half = (borders[:, :, n:-1] + borders[:, :, :n] @ follow / 2).reshape(flat.shape).T @ flat
    meat = basis.T @ (coloured[:-1, :-1] + half + half.T) @ basis

    # In the axes of H the ill-conditioned inverse is a division.
    sizes, axes = np.linalg.eigh(H)
    stiffness = np.maximum(sizes, 1e-15 * sizes.max()) + s.ridge
    middle = (axes.T @ meat @ axes + _PRIOR_SHARE * s.ridge**2 * np.eye(len(H))) / np.sqrt(
        np.outer(stiffness, stiffness)
    )
    values, vectors = np.linalg.eigh(middle)
    factor = (vectors * np.sqrt(np.maximum(values, 0))).T / np.sqrt(stiffness)
    moves = factor @ (basis @ axes).T
    spread = np.zeros((len(moves), len(s.vector)))
    spread[:, places] = moves
    return spread, np.einsum("rq,enq->ren", moves, follow), float(np.sum(factor**2 * np.maximum(sizes, 0)))


def member(trainer: Trainer, s: Structure, weight: float) -> _core.Structure:
    """The structure with its disturbances and posterior, which is shrunk until drawn plants still fit the log."""
    rows = trainer.rows(s)
    noise = Disturbances(s, rows)
    spread, start_spread, expected = _spread(trainer, s, noise)
    head, ordeal = rows.head(8000), Ordeal(rows)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, len(spread)))

    def drawn(scale: float) -> list[Structure]:
        starts = s.starts + scale * np.tensordot(draws, start_spread, 1)
        return [s.at(s.vector + move, x[: len(head.ends)]) for move, x in zip(scale * draws @ spread, starts)]

    def misfit(plant: Structure) -> float:
        trainer.check()
        return float(np.nansum((plant.follow(head)[0] * s.weights) ** 2)) / head.scored

    mean = replace(s, starts=s.starts[: len(head.ends)])
    allowed = 1.02 * misfit(mean) + 3 * expected / rows.scored
    bounded, scale = ordeal.reach(s) < 0.5, 1.0
    for _ in range(12):
        # Draws half as large again stand for the rare ones, which must not run away where the mean does not.
        fits = np.quantile([misfit(plant) for plant in drawn(scale)], 0.75) < allowed
        if fits and not (bounded and any(ordeal.reach(plant) > 1 for plant in drawn(1.5 * scale))):
            break
        scale *= 0.7
    states = mean.follow(head)[1]
    anchors = states[np.linspace(0, len(states) - 1, _ANCHORS if s.units else 0).astype(int)]
    reflections = [each.reflections for each in noise.each]
    return _core.Structure(s.native, weight, scale * spread, reflections, noise.white_shares(), noise.mixing(), anchors)
