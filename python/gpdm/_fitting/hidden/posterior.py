"""The doubt about a structure's M and c."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._support.checks import Array
from .bounded import Ordeal
from .disturbance import Disturbances
from .structure import Structure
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
    allowed = np.column_stack(
        [np.ones((s.order, s.order), bool) if s.modes is None else s.modes, np.ones(s.order, bool)]
    )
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

    places = s.places("Mc")
    (plain,), follow = trainer.equations(s, places)
    root = np.linalg.cholesky(s.prior(places)[0])
    changes = np.linalg.solve(root, _changes_of_coordinates(trainer, s, places, follow).T).T
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
    basis = np.linalg.solve(root.T, null_space(changes, rcond=1e-13))
    (coloured,), _ = trainer.equations(
        replace(s, weights=s.weights**2 * noise.deviations), places, 1, noise.coefficients(), follow
    )
    H, meat = (basis.T @ square[:-1, :-1] @ basis for square in (plain, coloured))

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
    return spread, np.einsum("rq,enq->ren", moves, follow[..., :-1]), float(np.sum(factor**2 * np.maximum(sizes, 0)))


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
    bounded, scale, centre = ordeal.reach(s) < 0.5, 1.0, mean.regressors(head).mean(axis=0)

    def poles_beyond(plant: Structure, radius: float) -> int:
        return int(np.sum(np.abs(np.linalg.eigvals(plant.native.at(centre)[1][: s.order, : s.order])) > radius))

    def runs_away(plant: Structure) -> bool:
        """A spare state that hardly shows in the log can be drawn unstable, and no controller would reach it."""
        return poles_beyond(plant, 1.005) > poles_beyond(s, 0.995) or (bounded and ordeal.reach(plant) > 1)

    for _ in range(12):
        # Draws half as large again stand for the rare ones.
        if np.quantile([misfit(plant) for plant in drawn(scale)], 0.75) < allowed and not any(
            map(runs_away, drawn(1.5 * scale))
        ):
            break
        scale *= 0.7
    states = mean.follow(head)[1]
    anchors = states[np.linspace(0, len(states) - 1, _ANCHORS if s.units else 0).astype(int)]
    reflections = [each.reflections for each in noise.each]
    return _core.Structure(s.native, weight, scale * spread, reflections, noise.white_shares(), noise.mixing(), anchors)
