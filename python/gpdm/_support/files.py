"""Writing files so that a failure harms nothing."""

from __future__ import annotations

import os
import secrets
import stat
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = "str | os.PathLike[str]"


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a pathlib.Path, got {type(path).__name__}")
    return Path(path)


def write_atomically(path: PathLike, data: bytes) -> None:
    """Afterwards the file holds either all of `data` or all that it held before. A link is followed."""
    target = as_path(path)
    if target.exists() and not target.is_file():  # A device or pipe must not be replaced; a folder gives its error.
        target.write_bytes(data)
        return
    target = target.resolve()
    temporary = target.with_name(f".gpdm-{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb") as file:
            if target.exists():
                os.chmod(temporary, stat.S_IMODE(target.stat().st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()
