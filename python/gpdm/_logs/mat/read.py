"""MAT files: from arrays to named channels."""

import io
from typing import Any

import numpy as np

from ..._support.limits import require_memory
from ..table import Table
from .elements import REMEDY, entries


def read_mat(data: bytes) -> Table:
    from scipy.io import loadmat

    table = Table()
    total = 0
    for name, array in entries(data):
        if isinstance(array, str):
            table.skip(name, array)
            continue
        if not array.size:
            table.skip(name, "it is empty")
            continue
        total += 8 * array.size
        require_memory(total + 3 * len(array.file), f"reading {name!r}", REMEDY)
        file: Any = io.BytesIO(array.file)  # Some releases of SciPy's stubs admit only paths.
        values = np.atleast_1d(np.squeeze(loadmat(file)["x"]))
        if values.ndim == 1:
            channels = {name: values}
        elif values.ndim == 2 and values.shape[0] != values.shape[1]:
            rows = values if values.shape[0] < values.shape[1] else values.T
            channels = {f"{name}.{index}": row for index, row in enumerate(rows)}
        else:
            shape = "×".join(map(str, values.shape))
            table.skip(name, f"it is {shape}, so no one axis is time; save each channel as a vector", warn=True)
            continue
        for label, channel in channels.items():
            if label in table.columns:
                raise ValueError(f"the MAT file holds {label!r} twice; load it in MATLAB and save it again")
            with np.errstate(invalid="ignore"):  # A signalling NaN is a gap like any other.
                table.columns[label] = channel.astype(np.float64)
    return table
