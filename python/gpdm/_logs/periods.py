"""pandas' periods, which a Parquet file holds as counts from 1970 with the name of their frequency."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's unit for each frequency, under its names before and since pandas 2.2. A multiple such as "15min" counts in the
# same unit.
_UNITS = {"N": "ns", "U": "us", "L": "ms", "S": "s", "T": "m", "min": "m", "H": "h"}
_UNITS |= {unit: unit for unit in ("ns", "us", "ms", "s", "h", "D", "W", "M")}
_MONTHS_IN = {"Q": 3, "Y": 12, "A": 12}
_LAST_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def period_starts(counts: NDArray[np.int64], frequency: str) -> NDArray[Any] | None:
    """As dates, up to a common offset. None for a frequency such as business days."""
    base, _, anchor = re.sub(r"^\d+", "", frequency).partition("-")
    if base in _UNITS:
        return counts.view(f"datetime64[{_UNITS[base]}]")
    if base in _MONTHS_IN and (anchor := anchor or "DEC") in _LAST_MONTHS:
        shift = np.timedelta64(_LAST_MONTHS.index(anchor) - 11, "M")
        return np.asarray(counts.view(f"datetime64[{_MONTHS_IN[base]}M]") + shift)
    return None
