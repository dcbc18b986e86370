"""What a reader returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]


@dataclass(frozen=True)
class Table:
    """A log's columns, and what became of the rest of the file."""

    columns: dict[str, Column] = field(default_factory=dict)
    """The usable columns, in file order."""
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each other column is unusable, as a clause that starts with "it"."""
    clock_columns: list[str] = field(default_factory=list)
    """The columns converted from dates or clock times to seconds, in file order."""
    units: dict[str, str] = field(default_factory=dict)
    """The units that the file states."""
    doubts: list[str] = field(default_factory=list)
    """The warnings that reading the file raises."""

    def skip(self, name: str, reason: str, *, warn: bool = False) -> None:
        self.skipped[name] = reason
        if warn:
            self.doubts.append(f"column {name!r} is left out: {reason}")


class Unusable(Exception):
    """A column cannot be converted, though the others may be. The message is the reason."""
