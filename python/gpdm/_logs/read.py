"""Opens a log, tells its format from its content, and names the file in whatever goes wrong."""

import os
import warnings
from typing import Literal

from .._support.limits import require_memory
from .mat.elements import is_mat
from .mat.read import read_mat
from .table import Column, Table
from .text.decoding import decode
from .text.read import read_text

_FOREIGN = {
    b"PK\x03\x04": "a zip archive, such as an .xlsx, .ods or .npz file; unpack it or save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an .xls workbook or another Office file; save the table as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\x89HDF": "an HDF5 file; export the signals as CSV",
    b"\x93NUMPY": "a NumPy array; read it with numpy.load",
    b"MATLAB 7.": "a version 7.3 MAT file, which is HDF5; save it again in MATLAB with save(name, '-v7')",
    b"# Created by Octave": "in Octave's own text format; save it again with save -v7",
}


def read_log(
    path: str | os.PathLike[str],
    *,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> dict[str, Column]:
    """Read a text table or a MAT file as a dict from column name to 1-D float64 array, in file order.

    Without a header the names are "0", "1", .... The channels of a MAT matrix `y` are "y.0", "y.1", ....
    Empty cells are NaN, dates and clock times become seconds since the column's first stamp, and text columns
    are left out. The options apply to text tables, and are detected unless given.

    Args:
        path: The file.
        delimiter: The character between cells; " " is any run of spaces and tabs.
        decimal: The decimal mark. Once it is given, the other mark may group thousands.
        encoding: The name of a Python codec, such as "cp1251".

    Raises:
        ValueError: The file is damaged, ambiguous, too large, or in another format.
        OSError: The file cannot be opened.
    """
    return _read(path, delimiter, decimal, encoding).columns


def read_table(
    path: str | os.PathLike[str],
    *,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Table:
    """As `read_log`, but also tell which columns were left out and which are clocks."""
    return _read(path, delimiter, decimal, encoding)


def _read(path: str | os.PathLike[str], delimiter: str | None, decimal: str | None, encoding: str | None) -> Table:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path is of type {type(path).__name__}; pass the file's name as a str or a pathlib.Path")
    _check_options(delimiter, decimal, encoding)
    try:
        data = _load(path)
        if is_mat(data):
            table = read_mat(data)
        else:
            text, doubts = decode(data, encoding)
            table = read_text(text, delimiter, decimal)
            table.doubts.extend(doubts)
        if not table.columns:
            reasons = "".join(f"; {name!r}: {reason}" for name, reason in list(table.skipped.items())[:3])
            raise ValueError(f"no column holds numbers{reasons}")
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    for doubt in table.doubts:
        warnings.warn(f"{os.fspath(path)}: {doubt}", stacklevel=3)
    return table


def _check_options(delimiter: str | None, decimal: str | None, encoding: str | None) -> None:
    for name, value in {"delimiter": delimiter, "decimal": decimal, "encoding": encoding}.items():
        if not isinstance(value, str | None):
            raise TypeError(f"{name} is {value!r}; pass a str, or None to detect it")
    if delimiter is not None and (len(delimiter) != 1 or delimiter.isalnum() or delimiter in '\0\r\n".+-'):
        raise ValueError(f"delimiter is {delimiter!r}; pass the one character between cells, such as ';' or '\\t'")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal is {decimal!r}; pass '.' or ','")
    if encoding is not None:
        try:
            "0".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError(f"encoding is {encoding!r}; pass the name of a text codec, such as 'cp1251'") from None


def _load(path: str | os.PathLike[str]) -> bytes:
    """The file's bytes, unless its start shows that it is in another format or too large."""
    with open(path, "rb") as file:
        head = file.read(1 << 16)
        for signature, description in _FOREIGN.items():
            if head.startswith(signature):
                raise ValueError(f"the file is {description}")
        if not head:
            raise ValueError("the file is empty; export the log again")
        size = os.fstat(file.fileno()).st_size
        # Text is held as bytes, as a string, as lines and as cells, and each line or cell is a Python object.
        objects = 0 if is_mat(head) else sum(map(head.count, b",;|\t \n\n")) * size / len(head)
        require_memory(5 * size + 70 * objects, "reading the file", "split it, or export fewer rows or columns")
        return head + file.read()
