"""NumPy's .npy and .npz files. Arrays of objects are pickles, and are never loaded."""

import io
import math
import warnings
import zipfile
from typing import IO, Any

import numpy as np

from .archives import check_zip
from .arrays import add_array
from .faults import damaged, library_faults
from .memory import require_room
from .table import Table

_KIND = "NumPy file"
_FORMAT: Any = np.lib.format  # Older releases of NumPy give it no types.


def read_npy(data: bytes, decimal: str | None) -> Table:
    table = Table()
    _add_stored(table, "", io.BytesIO(data), len(data), decimal)
    return table


def read_npz(archive: zipfile.ZipFile, decimal: str | None) -> Table:
    check_zip(archive, _KIND, 2)
    table = Table()
    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            with archive.open(member) as file:
                _add_stored(table, member.filename.removesuffix(".npy"), file, member.file_size, decimal)
    return table


def _add_stored(table: Table, name: str, file: IO[bytes], size: int, decimal: str | None) -> None:
    with library_faults(_KIND), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NumPy remarks on files from Python 2.
        # Version 3 differs from 2 only in the encoding of field names, which is of no matter to the size.
        first = _FORMAT.read_magic(file)[0] == 1
        shape, _, dtype = (_FORMAT.read_array_header_1_0 if first else _FORMAT.read_array_header_2_0)(file)
        if dtype.hasobject:
            reason = "it holds pickled Python objects, which are never loaded; save it as an array of floats"
            table.skip(name or "0", reason, warn=True)
            return
        count = math.prod(shape)
        if min(shape, default=0) < 0 or count * max(dtype.itemsize, 1) > size:
            raise damaged(_KIND, f"it ends within {repr(name) if name else 'the array'}")
        held = sum(column.nbytes for column in table.columns.values()) if size > 1e5 else 0
        numbers = count * (dtype.itemsize if dtype.names else 1)
        require_room(held + size + 8 * numbers, f"reading {repr(name) if name else 'the array'}")
        file.seek(0)
        values = _FORMAT.read_array(file, allow_pickle=False)
    add_array(table, name, values, decimal)
