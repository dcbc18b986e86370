"""MAT files of version 7.3, which are HDF5, through h5py. The columns are named as in the earlier versions."""

import io
from collections.abc import Iterator
from typing import Any

from ..._support.extras import optional
from ..arrays import COMPLEX, EMPTY, TEXT, add_array
from ..faults import damaged, library_faults
from ..memory import require_room
from ..table import Table
from .elements import OBJECT, REMEDY, SPARSE

_KIND = "MAT file"
_NUMERIC = {"", "double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_ELSEWHERE = "it is stored in another file, which is never opened"


def is_mat_hdf5(data: bytes) -> bool:
    return data.startswith(b"MATLAB 7.") or data[124:128] in (b"\x00\x02IM", b"\x02\x00MI")


def read_mat_hdf5(data: bytes) -> Table:
    h5py = optional("h5py", "hdf5")
    table = Table()
    with library_faults(_KIND), h5py.File(io.BytesIO(data), "r") as file:
        variables = list(_Walk(h5py, file).members(file, ""))
        # A dataset takes no room in the file where it is compressed or was never written.
        sizes = [(array.size, array.dtype.itemsize) for _, array in variables if not isinstance(array, str)]
        largest = max((count * width for count, width in sizes), default=0)
        require_room(len(data) + 8 * sum(count for count, _ in sizes) + largest, "unpacking the variables", REMEDY)
        for name, array in variables:
            if isinstance(array, str):
                table.skip(name, array, warn=array == _ELSEWHERE)
            else:
                add_array(table, name, array[...].T)  # MATLAB's axes are stored in reverse.
    return table


class _Walk:
    """Gives each variable's name, with its dataset or the reason why it has none."""

    def __init__(self, h5py: Any, file: Any) -> None:
        self._h5py, self._file = h5py, file
        self._containers: set[Any] = set()

    def members(self, group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        for key in group:
            if key.startswith("#"):  # The contents of cells, and the insides of objects
                continue
            if not isinstance(group.get(key, getlink=True), self._h5py.HardLink):
                yield prefix + key, _ELSEWHERE
            elif prefix and not _class(group[key]) and self._holds_references(group[key]):
                # A field of a struct array holds that field of each struct.
                for index, item in enumerate(self._items(group[key])):
                    yield from self._variable(item, f"{prefix}{index}.{key}")
            else:
                yield from self._variable(group[key], prefix + key)

    def _variable(self, node: Any, name: str) -> Iterator[tuple[str, Any]]:
        kind = _class(node)
        if "MATLAB_empty" in node.attrs:  # Its values are its dimensions.
            yield name, EMPTY
        elif "MATLAB_sparse" in node.attrs:
            yield name, SPARSE
        elif isinstance(node, self._h5py.Group) and kind in ("", "struct"):
            self._enter(node)
            yield from self.members(node, name + ".")
        elif kind == "cell" and self._holds_references(node):
            for index, item in enumerate(self._items(node)):
                yield from self._variable(item, f"{name}.{index}")
        elif kind not in _NUMERIC or not isinstance(node, self._h5py.Dataset):
            yield name, TEXT if kind == "char" else OBJECT
        elif node.external or node.is_virtual:
            yield name, _ELSEWHERE
        elif node.dtype.kind in "biuf":
            yield name, node if node.size else EMPTY
        else:
            yield name, COMPLEX if node.dtype.names or node.dtype.kind == "c" else "it holds no numbers"

    def _holds_references(self, node: Any) -> bool:
        dataset = isinstance(node, self._h5py.Dataset) and not node.external and not node.is_virtual
        return dataset and self._h5py.check_ref_dtype(node.dtype) is self._h5py.Reference

    def _items(self, node: Any) -> Iterator[Any]:
        self._enter(node)
        require_room(1000 * node.size, "reading a cell array", REMEDY)
        return (self._file[reference] for reference in node[...].ravel())

    def _enter(self, node: Any) -> None:
        if node.id in self._containers:
            raise damaged(_KIND, "a struct or a cell is in it twice, or within itself")
        self._containers.add(node.id)


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)
