"""Optional dependencies."""

from __future__ import annotations

import importlib
from types import ModuleType


def optional(module: str, extra: str) -> ModuleType:
    """Imports a module that one of gpdm's extras provides, or says what to install."""
    package = module.partition(".")[0]
    try:
        importlib.import_module(package)
    except ImportError as error:
        raise ImportError(
            f'this needs {package}: run `pip install {package}`, or `pip install ".[{extra}]"` in gpdm\'s folder'
        ) from error
    return importlib.import_module(module)
