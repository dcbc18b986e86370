"""The region of states and inputs that the logs covered."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support.checks import Array
from .._support.scaling import Scaling

_MARGIN = 0.2  # Of a signal's range, on either side.
_THIN = 0.1  # The variance of standardised signals along an axis. Two of them then have a correlation of 0.9.


class Region(NamedTuple):
    """The rows z of states and inputs with `low <= directions @ z <= high`.

    The first directions are the signals themselves. The others are those of their principal axes along which the
    logs hardly varied, as when two signals only ever moved together.
    """

    directions: Array
    low: Array
    high: Array

    @classmethod
    def around(cls, rows: Array, *also: Array) -> Region:
        """NaN is a gap. The values in `also` need not have come together."""
        values = np.vstack([rows, *also])
        least, most = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
        round_off = 1e-9 * np.maximum(np.abs(least), np.abs(most))
        margin, moves = np.maximum(_MARGIN * (most - least), round_off), most - least > round_off
        box = cls(np.eye(rows.shape[1]), least - margin, most + margin)
        whole = rows[~np.isnan(rows).any(axis=1)]
        if moves.sum() < 2 or len(whole) < max(10 * moves.sum(), len(rows) / 4):
            return box
        scaling = Scaling.of(whole[:, moves])
        standard = scaling.apply(whole[:, moves])
        variances, vectors = np.linalg.eigh(standard.T @ standard / len(standard))
        axes = np.zeros((int(np.sum(variances < _THIN)), rows.shape[1]))
        axes[:, moves] = vectors.T[: len(axes)] / scaling.spread
        along, reach = whole @ axes.T, np.abs(axes) @ margin  # As far as all the signals' margins could take a row.
        return cls(
            np.vstack([box.directions, axes]),
            np.r_[box.low, along.min(axis=0) - reach],
            np.r_[box.high, along.max(axis=0) + reach],
        )

    def encode(self) -> bytes:
        return np.column_stack(self).astype("<f8").tobytes()

    @classmethod
    def decode(cls, section: bytes, signals: int) -> Region:
        if len(section) % (8 * (signals + 2)) == 0:
            table = np.frombuffer(section, "<f8").astype(float).reshape(-1, signals + 2)
            if len(table) >= signals and np.isfinite(table).all():
                return cls(table[:, :-2], table[:, -2], table[:, -1])
        raise ValueError("the file is damaged: its section on the logs' region cannot be understood")
