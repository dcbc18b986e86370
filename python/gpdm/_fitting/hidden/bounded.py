"""Whether a plant that has followed a log also stays put on inputs that it has not seen."""

from __future__ import annotations

import numpy as np

from .logs import Rows
from .structure import Structure

_FARTHEST = 5.0  # Times the outputs' range.
_FARTHEST_STATE = 200.0  # Deviations.


class Ordeal:
    """The log's own inputs: reversed, shuffled and enlarged, and mirrored. Each trial is longer than the log."""

    def __init__(self, rows: Rows) -> None:
        u = rows.inputs[:4000]
        laps, rng = int(np.clip(4000 // len(u), 2, 6)), np.random.default_rng(0)
        blocks = np.array_split(u, 8)
        shuffled = [blocks[i] for _ in range(laps) for i in rng.permutation(8)]
        trials = [np.vstack([u, u[::-1]]), 1.3 * np.vstack(shuffled), -u]
        unmeasured = np.full((sum(map(len, trials)), rows.outputs.shape[1]), np.nan)
        self._rows = Rows(np.vstack(trials), unmeasured, np.cumsum([len(trial) for trial in trials]).tolist())
        self._range = float(np.nanmax(np.abs(rows.outputs)))

    def reach(self, s: Structure) -> float:
        """How far the plant goes, where 1 is the limit. The states count too: a unit can hide them."""
        states = s.native.follow(np.tile(s.starts[0], (3, 1)), self._rows.native)[1]
        outputs = np.abs(states @ s.M[s.order :, : s.order].T).max() / (_FARTHEST * self._range)
        return float(np.nan_to_num(np.max([outputs, np.abs(states).max() / _FARTHEST_STATE]), nan=np.inf))
