"""Optional dependencies."""

from __future__ import annotations

import importlib
from types import ModuleType


def optional(module: str, extra: str, distribution: str | None = None) -> ModuleType:
    """Imports a module that one of gpdm's extras provides, or says what to install."""
    package = module.partition(".")[0]
    name = distribution or package
    try:
        importlib.import_module(package)
    except ImportError as error:
        if not (isinstance(error, ModuleNotFoundError) and error.name == package):
            raise ImportError(f"this needs {name}, which is installed but cannot be imported: {error}") from error
        raise ImportError(
            f'this needs {name}: run `pip install {name}`, or `pip install ".[{extra}]"` in gpdm\'s folder'
        ) from error
    return importlib.import_module(module)
