"""What a reader returns."""

from dataclasses import dataclass, field
from itertools import count

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]


@dataclass
class Table:
    """A log's columns, and what became of the rest of the file."""

    columns: dict[str, Column] = field(default_factory=dict)
    """The usable columns, in file order."""
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each other column is unusable, as a clause that starts with "it"."""
    unreadable: list[str] = field(default_factory=list)
    """Those of them that seem meant as numbers or times."""
    clock_columns: list[str] = field(default_factory=list)
    """The columns converted from dates or clock times to seconds, in file order."""
    doubts: list[str] = field(default_factory=list)
    """The warnings that reading the file raises."""
    units: dict[str, str] = field(default_factory=dict)
    """The units that the file states, as written but for brackets. A clock column's is "s"."""
    sheet: str | None = None
    """The sheet that was read, if the file is a workbook."""

    def add_clock(self, name: str, seconds: Column) -> None:
        self.columns[name] = seconds
        self.clock_columns.append(name)
        self.units[name] = "s"

    def add_time(self, times: Column, unit: str | None) -> None:
        """Put first a time column that the file only describes."""
        name = next(name for name in (f"time.{k}" if k else "time" for k in count()) if not self.holds(name))
        self.columns = {name: times, **self.columns}
        if unit:
            self.units[name] = unit

    def holds(self, name: str) -> bool:
        return name in self.columns or name in self.skipped

    def skip(self, name: str, reason: str, *, warn: bool = False) -> None:
        self.skipped[name] = reason
        if warn:
            self.unreadable.append(name)
            self.doubts.append(f"column {name!r} is left out: {reason}")


class Unusable(Exception):
    """A column cannot be converted, though the others may be. The message is the reason."""
