"""Windows. `posix` says what each function is for."""

from __future__ import annotations

import sys

assert sys.platform == "win32"

import ctypes
import errno
import faulthandler
import glob
import os
import re
import stat
import subprocess
import time
from collections.abc import Callable
from ctypes import wintypes
from pathlib import Path
from typing import Literal

FMU_PLATFORM = "win64"
CHILD_FLAGS = subprocess.CREATE_NO_WINDOW  # Or a program with no console would flash one.
PIPE_ENCODING: str | None = "utf-8"  # Python would take the ANSI code page, which lacks most letters.

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateFileW.restype = wintypes.HANDLE
_THIS_PROCESS = _NO_HANDLE = wintypes.HANDLE(-1)
_DELETE, _OPEN_EXISTING = 0x10000, 3
_ACCESS_DENIED, _SHARING_VIOLATION = 5, 32
_NO_CRASH_DIALOG = 0x2
_PATIENCE = 2.0  # Seconds. A virus scanner or the search index opens each new file for a moment.


class _MemoryStatus(ctypes.Structure):
    """MEMORYSTATUSEX."""

    _fields_ = (
        ("length", wintypes.DWORD),
        ("load", wintypes.DWORD),
        ("physical", ctypes.c_uint64),
        ("physical_left", ctypes.c_uint64),
        ("commit", ctypes.c_uint64),
        ("commit_left", ctypes.c_uint64),
        ("addresses", ctypes.c_uint64 * 3),
    )


def memory_left() -> float:
    """An allocation fails when it cannot be committed, to memory or the paging file."""
    status = _MemoryStatus(ctypes.sizeof(_MemoryStatus))
    if not _kernel.GlobalMemoryStatusEx(ctypes.byref(status)):
        raise ctypes.WinError(ctypes.get_last_error())
    return float(min(status.physical, status.commit_left))


def processors() -> int:
    own, every = ctypes.c_size_t(), ctypes.c_size_t()
    _kernel.GetProcessAffinityMask(_THIS_PROCESS, ctypes.byref(own), ctypes.byref(every))
    # A mask covers one group of up to 64 processors, so it counts only where it leaves some out.
    return own.value.bit_count() if 0 < own.value < every.value else os.cpu_count() or 1


def fault_in(name: str) -> str | None:
    """By Microsoft's "Naming Files, Paths, and Namespaces"."""
    if found := re.search(r'[<>:"|?*\x00-\x1f]', name):
        slip = " (a backslash before a closing quote does that)" if found[0] == '"' else ""
        return f"on Windows a name cannot hold {found[0]!r}{slip}"
    if name.endswith((".", " ")) and name != "..":
        return "on Windows a name cannot end in a dot or a space"
    if found := re.match(r"(CON|PRN|AUX|NUL|(COM|LPT)[1-9¹²³])(?= *(\.|$))", name, re.IGNORECASE):
        return f"on Windows {found[0]} is the name of a device, with any suffix"
    return "on Windows a name has at most 255 characters" if len(name) > 255 else None


def _once_closed(action: Callable[[], None]) -> None:
    """Repeats the action for a while, as long as it fails as it does on a file that is open."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return action()
        except OSError as error:
            if error.winerror not in (_ACCESS_DENIED, _SHARING_VIOLATION):
                raise
            if time.monotonic() > deadline:
                reason = "is open in a program" + (", or protected" if error.winerror == _ACCESS_DENIED else "")
                raise OSError(errno.EACCES, f"the file {reason}; close it, or name another") from error
        time.sleep(0.05)


def check_replaceable(file: Path) -> None:
    def open_alone() -> None:
        handle = wintypes.HANDLE(_kernel.CreateFileW(str(file), _DELETE, 0, None, _OPEN_EXISTING, 0, None))
        if handle.value == _NO_HANDLE.value:
            raise ctypes.WinError(ctypes.get_last_error())
        _kernel.CloseHandle(handle)

    _once_closed(open_alone)


def replace(source: Path, target: Path) -> None:
    _once_closed(lambda: os.replace(source, target))


def remove(file: Path) -> None:
    _once_closed(file.unlink)


def limit_time(seconds: float) -> None:
    """This watchdog needs no interpreter lock. It goes by the clock, so it allows for a busy machine."""
    _kernel.SetErrorMode(_kernel.GetErrorMode() | _NO_CRASH_DIALOG)
    faulthandler.dump_traceback_later(10 * seconds, exit=True)


def fate(child: subprocess.CompletedProcess[bytes]) -> Literal["exited", "overran", "killed", "crashed"]:
    if child.returncode == 1 and re.search(rb"^Timeout \(.*\)!", child.stderr, re.MULTILINE):
        return "overran"
    # `abort` gives 3, and an exception that nothing handles gives its code, which has the highest bit set.
    return "crashed" if child.returncode == 3 or child.returncode >= 2**31 else "exited"


def is_broken_pipe(error: OSError) -> bool:
    """The C library reports a write to a pipe with no reader as an invalid argument. So do other faults, which only
    another write tells apart."""
    if error.errno == errno.EINVAL and error.filename is None and stat.S_ISFIFO(os.fstat(1).st_mode):
        try:
            os.write(1, b"\n")
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)


def matches(word: Path) -> list[Path]:
    """The shells of Windows leave wildcards to the program. Brackets are none there."""
    if not re.search(r"[*?]", str(word)[len(word.drive) :]):
        return [word]
    return sorted(map(Path, glob.glob(str(word).replace("[", "[[]"))))


def quoted(word: str) -> str:
    """For the Command Prompt. PowerShell reads it alike, unless it holds a dollar, a backtick or a quote."""
    if re.fullmatch(r"[\w.,:=+~\\/-]+", word):
        return word
    # Backslashes are doubled only before a quote. A doubled quote stands for one, and keeps the shell within quotes.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'
