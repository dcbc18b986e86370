"""From a model file to a model of the right class."""

from __future__ import annotations

import errno
import os
from typing import Any

from .. import _core
from .._dynamics.hidden import HiddenPlant
from .._dynamics.lagged import LaggedPlant
from .._dynamics.plant import Plant
from .._support.files import PathLike, as_path
from .._support.limits import require_memory
from .hidden import HiddenStateModel
from .lagged import OutputErrorModel, StateSpaceModel


def plant_of(encoded: bytes, *functions: Any) -> Plant:
    native = _core.Model.decode(encoded)
    return (HiddenPlant if native.is_hidden else LaggedPlant)(native, *functions)


def load(path: PathLike) -> StateSpaceModel | OutputErrorModel | HiddenStateModel:
    """Reads a model file. It holds data only, so loading runs no code. A damaged or newer one raises ValueError."""
    file = as_path(path)
    if file.is_dir():  # Windows would say that permission is denied.
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(file))
    size = file.stat().st_size
    require_memory(3.0 * size, f"the file {file}", "check that it is a model, or load it on a larger machine")
    try:
        with file.open("rb") as stream:
            plant = plant_of(stream.read(size))
        _ = plant.labels(0), plant.dynamics.notes, plant.reading, plant.time_unit  # Bad text fails here, and not later.
    except ValueError as error:
        raise ValueError(f"cannot load {file}: {error}") from None
    if plant.native.is_hidden:
        return HiddenStateModel._of(plant)
    return (OutputErrorModel if plant.dynamics.output_error else StateSpaceModel)._of(plant)
