"""The doubt about a structure's M and c."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import _core
from ..._support.checks import Array
from .bounded import Ordeal
from .disturbance import Disturbances
from .structure import START_PRECISION, Structure
from .training import Trainer

_PRIOR_SHARE = 0.1
_DRAWS = 16
_ANCHORS = 16


def _new_coordinates(s: Structure) -> Array:
    """What each small change of the states' coordinates does to the parameters."""
    n, columns = s.order, s.M.shape[1]
    allowed = np.column_stack([np.ones((n, n), bool) if s.modes is None else s.modes, np.ones(n, bool)])
    changes = []
    for i, k in np.argwhere(allowed):
        change, column = np.zeros_like(s.M), k if k < n else columns - 1
        change[:, column] -= s.M[:, i]
        change[i] += s.M[k] if k < n else np.eye(columns)[-1]
        changes.append(np.pad(change.ravel(), (0, len(s.vector) - change.size)))
    return np.array(changes)


def _spread(trainer: Trainer, s: Structure, noise: Disturbances) -> tuple[Array, Array, float]:
    """Rows that a draw adds to the parameters and to the starts, and what they should add to the sum of squares.

    The residuals are correlated, so the covariance is the sandwich H⁻¹ (Jᵀ Σ J + a share of the prior) H⁻¹, with each
    start following the parameters. Directions that only change the states' coordinates are flat but curved, and a
    draw along one would ruin the plant, so they are left out.
    """
    from scipy.linalg import null_space

    n, places = s.order, s.places("Mc")
    root = np.linalg.cholesky(s.prior(places)[0])
    basis = np.linalg.solve(root.T, null_space(_new_coordinates(s)[:, places] @ root, rcond=1e-9))

    (plain,), borders = trainer.equations(s, places)
    cross = borders[:, :, n:-1]
    follow = -np.linalg.solve(borders[:, :, :n] + s.ridge * START_PRECISION * np.eye(n), cross)
    flat = follow.reshape(-1, len(places))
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

    allowed = 1.02 * misfit(replace(s, starts=s.starts[: len(head.ends)])) + 3 * expected / rows.scored
    bounded, scale = ordeal.reach(s) < 0.5, 1.0
    for _ in range(12):
        # Draws half as large again stand for the rare ones, which must not run away where the mean does not.
        fits = np.quantile([misfit(plant) for plant in drawn(scale)], 0.75) < allowed
        if fits and not (bounded and any(ordeal.reach(plant) > 1 for plant in drawn(1.5 * scale))):
            break
        scale *= 0.7
    states = s.follow(head)[1]
    anchors = states[np.linspace(0, len(states) - 1, _ANCHORS if s.units else 0).astype(int)]
    reflections = [each.reflections for each in noise.each]
    return _core.Structure(s.native, weight, scale * spread, reflections, noise.white_shares(), noise.mixing(), anchors)
