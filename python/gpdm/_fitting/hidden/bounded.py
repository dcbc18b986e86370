"""Whether a plant that has followed a log also stays put on inputs that it has not seen."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import _core
from .logs import Rows
from .structure import KNOTS, Structure

_FARTHEST = 5.0  # Times the outputs' range.
_FARTHEST_STATE = 200.0  # Deviations.


def tamed(s: Structure, rows: Rows) -> Structure:
    """The same plant on the log. Beyond it, each unit goes on with the slope that it had on average.

    A fit is free to pair an unstable M with a unit that holds it back, which works only as far as the log went.
    """
    xi, M, c = s.regressors(rows), s.M.copy(), s.c.copy()
    spacing = 2 * _core.reach / (KNOTS - 3)
    places = (np.arange(KNOTS) - 1) * spacing - _core.reach
    for j, z in enumerate(s.P @ xi.T):
        if np.abs(z).max() < _core.reach and np.ptp(z) > spacing:
            slope = np.cov(z, np.interp(z, places, c[j]))[0, 1] / z.var(ddof=1)
            used = np.flatnonzero((places > z.min() - 2 * spacing) & (places < z.max() + 2 * spacing))
            c[j] = (c[j] - slope * places)[np.clip(np.arange(KNOTS), used[0], used[-1])]
            M += slope * np.outer(s.G[:, j], s.P[j])
    return replace(s, M=M, c=c)


class Ordeal:
    """The log's own inputs: reversed, shuffled and enlarged, and mirrored. Each trial is longer than the log."""

    def __init__(self, rows: Rows) -> None:
        self._log, u = rows, rows.inputs[:4000]
        laps, rng = int(np.clip(4000 // len(u), 2, 6)), np.random.default_rng(0)
        blocks = np.array_split(u, 8)
        shuffled = [blocks[i] for _ in range(laps) for i in rng.permutation(8)]
        trials = [np.vstack([u, u[::-1]]), 1.3 * np.vstack(shuffled), -u]
        unmeasured = np.full((sum(map(len, trials)), rows.outputs.shape[1]), np.nan)
        self._rows = Rows(np.vstack(trials), unmeasured, np.cumsum([len(trial) for trial in trials]).tolist())
        self._range = float(np.nanmax(np.abs(rows.outputs)))

    def survivor(self, s: Structure) -> Structure:
        """The structure itself or, if a free run of it goes too far, its tamed form."""
        return tamed(s, self._log) if s.units and not s.predictor and self.reach(s) > 0.5 else s

    def reach(self, s: Structure) -> float:
        """How far the plant goes, where 1 is the limit. The states count too: a unit can hide them."""
        states = s.native.follow(np.tile(s.starts[0], (3, 1)), self._rows.native)[1]
        outputs = np.abs(states @ s.M[s.order :, : s.order].T).max() / (_FARTHEST * self._range)
        return float(np.nan_to_num(np.max([outputs, np.abs(states).max() / _FARTHEST_STATE]), nan=np.inf))
