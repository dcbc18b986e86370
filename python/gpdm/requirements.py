"""What a closed loop must do. Give `gpdm.verify` a list of these.

They judge the plant's outputs before the sensor's white noise. A signal is chosen by its index or its name. Times are
in the unit of the model's `dt`, or in steps if it has none.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._support.checks import integer, real_array

__all__ = ["Overshoot", "Settles", "Travel", "Within"]


class _Requirement:
    def _check(self, signal: str, *amounts: str, signed: tuple[str, ...] = ()) -> None:
        """Makes plain numbers of the fields, so that nothing is kept by reference."""
        kind = type(self).__name__
        if not isinstance(getattr(self, signal), str):
            object.__setattr__(self, signal, integer(f"{kind}'s {signal}", getattr(self, signal), 0))
        for name in (*amounts, *signed):
            value = real_array(f"{kind}'s {name}", getattr(self, name))
            if value.size != 1 or np.isnan(value).any():
                raise ValueError(f"{kind}'s {name} must be one number, got {getattr(self, name)!r}")
            if name in amounts and not 0 <= value.item() < np.inf:
                raise ValueError(f"{kind}'s {name} must be finite and not negative, got {value.item():g}")
            object.__setattr__(self, name, value.item())


@dataclass(frozen=True)
class Within(_Requirement):
    """An output stays from `low` to `high`, from the time `after` on. Either limit may be infinite."""

    low: float
    high: float
    output: int | str = 0
    after: float = 0.0

    def __post_init__(self) -> None:
        self._check("output", "after", signed=("low", "high"))
        if self.low > self.high:
            raise ValueError(f"Within needs low <= high, got {self.low:g} and {self.high:g}")


@dataclass(frozen=True)
class Overshoot(_Requirement):
    """An output goes past each new set point by at most `share` of the change; 0.1 is 10%.

    The first change is from the initial output, and is not judged within three deviations of the model's noise. A ramp
    is one change.
    """

    share: float
    output: int | str = 0

    def __post_init__(self) -> None:
        self._check("output", "share")


@dataclass(frozen=True)
class Settles(_Requirement):
    """An output is within ±`band` of its set point from `time` after the start and after each change, until the next.

    `band` is in the output's unit. The time after a ramp counts from its end.
    """

    band: float
    time: float
    output: int | str = 0

    def __post_init__(self) -> None:
        self._check("output", "band", "time")


@dataclass(frozen=True)
class Travel(_Requirement):
    """The sizes of an input's moves from each step to the next add up to at most `most`."""

    most: float
    input: int | str = 0

    def __post_init__(self) -> None:
        self._check("input", "most")
