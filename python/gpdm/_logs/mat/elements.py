"""Takes a MAT file apart into single real arrays that are safe to give to SciPy.

`scipy.io.loadmat` trusts a file's type codes and sizes: one wrong byte can crash the interpreter or allocate
gigabytes. So it only ever sees one-array files whose every field has been checked here.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import COMPLEX, TEXT
from ..faults import damaged
from ..memory import require_room

_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED = 1, 5, 6, 14, 15
_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_V4_ITEM_SIZES = (8, 4, 4, 2, 2, 1)
_CHARACTER_CODES = {2: 2, 4: 4, 16: 2, 17: 4}
"""For each way of storing text, the integer type of its code units."""
_CELL, _STRUCT, _CHAR, _UINT16, _OPAQUE, _NUMERIC_CLASSES, _COMPLEX_FLAG = 1, 2, 4, 11, 17, range(6, 16), 0x800
_SIGNATURE = b"MATLAB 5.0 MAT-file"
_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}

SPARSE = "it is sparse; save full() of it"
OBJECT = "it is a MATLAB object, such as a table or a timeseries; save its data as plain arrays"
_REASONS = {3: OBJECT, _CHAR: TEXT, 5: SPARSE, 16: "it is a function handle", _OPAQUE: OBJECT}
REMEDY = "save fewer variables in the file"


class Array(NamedTuple):
    size: int
    file: bytes
    """A MAT file with this array alone, named "x"."""
    text: bool = False
    """Whether its numbers are the codes of characters."""

    def load(self) -> NDArray[Any]:
        from scipy.io import loadmat

        file: Any = io.BytesIO(self.file)  # Some releases of SciPy's stubs admit only paths.
        return np.asarray(loadmat(file)["x"]) if self.size else np.empty((0, 0))


Entry = tuple[str, Array | str]
"""A variable's name, with its array or the reason why it has none."""


def is_mat(data: bytes) -> bool:
    return data[124:128] in _ORDERS or _SIGNATURE.startswith(data[: len(_SIGNATURE)]) or _v4_order(data) is not None


def entries(data: bytes) -> Iterator[Entry]:
    """The variables in file order. Structs and cells give an entry for each array within them."""
    if order := _v4_order(data):
        yield from _v4_entries(memoryview(data), order)
        return
    _require(data[124:128] in _ORDERS, "its header is incomplete")
    order = _ORDERS[data[124:128]]
    for kind, body in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            kind, body = _inflate(body, order)
        _require(kind == _MATRIX, "it has something else where a variable should be")
        yield from _matrix(body, order, None, 0)


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise damaged("MAT file", problem)


def _v4_order(data: bytes | memoryview) -> str | None:
    """Version 4 has no signature, so a variable is known by the ranges of its five header fields."""
    if len(data) >= 20:
        for order, machine in (("<", 0), (">", 1000)):
            code, rows, columns, imaginary, length = struct.unpack_from(order + "5I", data)
            known = 0 <= code - machine < 60 and code % 10 < 3
            if known and max(rows, columns) < 2**31 and imaginary < 2 and 0 < length < 4096:
                return order
    return None


def _v4_entries(data: memoryview, order: str) -> Iterator[Entry]:
    while data:
        _require(_v4_order(data) == order, "a variable's header is invalid")
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5I", data)
        start = 20 + length
        end = start + rows * columns * _V4_ITEM_SIZES[code % 100 // 10] * (1 + imaginary)
        name = _name(data[20:start])
        _require(end <= len(data), f"it ends within {name!r}")
        if code % 10 == 2 or imaginary:
            yield name, (COMPLEX, TEXT, SPARSE)[code % 10]
        else:
            header = struct.pack(order + "5I", code - code % 10, rows, columns, 0, 2)
            yield name, Array(rows * columns, header + b"x\0" + data[start:end], text=code % 10 == 1)
        data = data[end:]


def _name(raw: memoryview) -> str:
    return bytes(raw).partition(b"\0")[0].decode(errors="replace")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each tagged element."""
    while data:
        _require(len(data) >= 8, "it ends within a variable")
        kind, size = struct.unpack_from(order + "II", data)
        if kind >> 16:  # Up to four bytes share eight with their tag.
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        else:
            start, end = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        _require(start + size <= min(end, len(data)), "it ends within a variable")
        yield kind, data[start : start + size]
        data = data[end:]


def _inflate(packed: memoryview, order: str) -> tuple[int, memoryview]:
    try:
        tag = zlib.decompressobj().decompress(packed, 8)
        _require(len(tag) == 8, "a compressed variable is empty")
        kind, size = struct.unpack(order + "II", tag)
        _require(size <= 1032 * len(packed), "a variable claims more bytes than its compressed form can hold")
        require_room(4 * size, "unpacking a variable", REMEDY)
        stream = zlib.decompressobj()
        data = stream.decompress(packed, size + 16)
        sound = stream.eof
    except zlib.error:
        sound = False
    _require(sound, "a compressed variable cannot be unpacked")
    return kind, memoryview(data)[8 : 8 + size]


def _matrix(body: memoryview, order: str, name: str | None, depth: int) -> Iterator[Entry]:
    if not body:
        return
    parts = _elements(body, order)

    def take(what: str) -> tuple[int, memoryview]:
        kind, content = next(parts, (0, body))
        _require(kind != 0, f"{repr(name) if name else 'a variable'} lacks its {what}")
        return kind, content

    def integers(what: str, least: int) -> tuple[int, ...]:
        kind, content = take(what)
        count, excess = divmod(len(content), 4)
        _require(kind in (_INT32, _UINT32) and least <= count <= 32 and not excess, f"a variable has invalid {what}")
        return struct.unpack(f"{order}{count}I", content)

    flags = integers("flags", 2)[0]
    category = flags & 0xFF
    dimensions = () if category == _OPAQUE else integers("dimensions", 1)
    stored_name = _name(take("name")[1])
    name = name or stored_name
    size = math.prod(dimensions)
    if not name:  # MATLAB keeps the insides of objects in a nameless variable.
        return
    if category in _NUMERIC_CLASSES and flags & _COMPLEX_FLAG:
        yield name, COMPLEX
    elif category in _NUMERIC_CLASSES:
        kind, numbers = take("numbers")
        _require(kind in _ITEM_SIZES and len(numbers) == size * _ITEM_SIZES[kind], f"{name!r} does not match its size")
        yield name, Array(size, _v5_file(order, category, dimensions, kind, numbers) if size else b"")
    elif category == _CHAR:
        stored, codes = next(parts, (0, body))
        kind = _CHARACTER_CODES.get(stored, 0)
        plain = kind and size and len(codes) == size * _ITEM_SIZES[kind]
        yield name, Array(size, _v5_file(order, _UINT16, dimensions, kind, codes), text=True) if plain else TEXT
    elif category in (_CELL, _STRUCT):
        _require(depth < 64, "its structs or cells are nested too deeply")
        fields = [""]
        if category == _STRUCT:
            length = integers("field names", 1)[0] or 1
            raw = take("field names")[1]
            fields = ["." + _name(raw[start : start + length]) for start in range(0, len(raw), length)]
        for index in range(size * len(fields)):
            item, field = divmod(index, len(fields))
            position = f".{item}" if size > 1 or category == _CELL else ""
            kind, content = take("contents")
            _require(kind == _MATRIX, f"{name!r} has invalid contents")
            yield from _matrix(content, order, name + position + fields[field], depth + 1)
    else:
        _require(category in _REASONS, f"{name!r} is of an unknown class")
        yield name, _REASONS[category]


def _v5_file(order: str, category: int, dimensions: tuple[int, ...], kind: int, numbers: memoryview) -> bytes:
    def element(kind: int, content: bytes | memoryview) -> bytes:
        return struct.pack(order + "II", kind, len(content)) + content + bytes(-len(content) % 8)

    flags = element(_UINT32, struct.pack(order + "II", category, 0))
    shape = element(_INT32, struct.pack(f"{order}{len(dimensions)}I", *dimensions))
    header = _SIGNATURE.ljust(124) + struct.pack(order + "HH", 0x0100, 0x4D49)
    return header + element(_MATRIX, flags + shape + element(_INT8, b"x") + element(kind, numbers))
