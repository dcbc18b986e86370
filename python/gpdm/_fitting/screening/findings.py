"""What the screening found, in words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
_MOST_SHOWN = 8


class Finding(NamedTuple):
    """`rows` are the (experiment, first row, last row) of what an `output` had taken out."""

    text: str
    output: int | None = None
    rows: tuple[tuple[int, int, int], ...] = ()


def runs_of(mask: Mask) -> list[tuple[int, int]]:
    """The first row of each run of true values, and the row after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2]))


def spans(masks: list[Mask]) -> tuple[tuple[int, int, int], ...]:
    return tuple((index, begin, end - 1) for index, mask in enumerate(masks) for begin, end in runs_of(mask))


def in_words(masks: list[Mask]) -> str:
    """Rows count from 0."""
    found = spans(masks)
    shown = [
        (f"{first}" if first == last else f"{first} to {last}") + (f" of experiment {index}" if len(masks) > 1 else "")
        for index, first, last in found[:_MOST_SHOWN]
    ]
    more = f" and {len(found) - _MOST_SHOWN} more places" if len(found) > _MOST_SHOWN else ""
    return f"row{'s' * (sum(int(mask.sum()) for mask in masks) > 1)} {', '.join(shown)}{more}"
