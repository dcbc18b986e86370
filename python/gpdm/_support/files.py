"""Writing files so that a failure harms nothing."""

from __future__ import annotations

import errno
import os
import secrets
import stat
from pathlib import Path
from typing import TypeAlias

from .system import system

PathLike: TypeAlias = "str | os.PathLike[str]"


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a pathlib.Path, got {type(path).__name__}")
    return Path(path)


def _beside(target: Path) -> Path:
    return target.with_name(f".gpdm-{secrets.token_hex(8)}.tmp")


def check_name(path: Path) -> None:
    if fault := system.fault_in(path.name):
        raise OSError(errno.EINVAL, f"{fault}; name another", os.fspath(path))


def check_writable(path: PathLike) -> None:
    """Raises the OSError that `write_atomically` would, short of a full disk, and changes nothing."""

    def refusal(number: int, reason: str) -> OSError:
        return OSError(number, reason, os.fspath(path))

    target = as_path(path)
    check_name(target)
    if target.exists():
        # The owner's wish holds for root too, whom the system would let through.
        if not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
            raise refusal(errno.EACCES, "the file is read-only; make it writable, or name another")
        if not target.is_file():
            return
        try:
            system.check_replaceable(target.resolve())
        except OSError as error:
            raise refusal(error.errno or errno.EIO, error.strerror or str(error)) from error
    trial = _beside(target.resolve())
    try:
        trial.touch(exist_ok=False)
        system.remove(trial)
    except OSError as error:
        raise refusal(
            error.errno or errno.EIO, f"no new file can be made in its folder, as a safe write needs ({error.strerror})"
        ) from error


def write_atomically(path: PathLike, data: bytes) -> None:
    """Afterwards the file holds either all of `data` or all that it held before. A link is followed."""
    check_writable(path)
    target = as_path(path)
    if target.exists() and not target.is_file():  # A device or pipe must not be replaced; a folder gives its error.
        target.write_bytes(data)
        return
    target = target.resolve()
    temporary = _beside(target)
    try:
        with open(temporary, "xb") as file:
            if target.exists():
                os.chmod(temporary, stat.S_IMODE(target.stat().st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        system.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        if os.path.lexists(temporary):
            system.remove(temporary)
