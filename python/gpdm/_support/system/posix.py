"""Linux and macOS. What only Linux tells, through /proc and control groups, is simply absent elsewhere."""

from __future__ import annotations

import sys

assert sys.platform != "win32"

import contextlib
import errno
import os
import re
import resource
import shlex
import signal
import stat
import subprocess
from pathlib import Path
from typing import Literal

from .. import cgroups
from ..mounts import mounts, text_of

FMU_PLATFORM = "darwin64" if sys.platform == "darwin" else "linux64"
CHILD_FLAGS = 0
PIPE_ENCODING: str | None = None  # That of the locale.


def memory_left() -> float:
    """The least of what the machine, the control groups and the process's own limits have left."""
    page = os.sysconf("SC_PAGE_SIZE")
    limits = [os.sysconf("SC_PHYS_PAGES") * page, cgroups.memory_left()]
    free = re.findall(r"^(?:MemAvailable|SwapFree): *(\d+) kB", text_of(Path("/proc/meminfo")), re.MULTILINE)
    if len(free) == 2:
        limits.append(1024 * sum(map(int, free)))
    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            with contextlib.suppress(OSError):
                limit -= int(Path("/proc/self/statm").read_text().split()[field]) * page
            limits.append(max(limit, 0))
    return float(min(limits))


def processors() -> int:
    """Those that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fault_in(name: str) -> str | None:
    """Why no file or folder can have this name, where the system itself would say so too late, or not at all."""
    return None


def check_replaceable(file: Path) -> None:
    """Raises the reason why no other file can be moved over this writable one."""
    if any(mount.point == str(file) for mount in mounts()):
        raise OSError(errno.EBUSY, "the file is a mount point, so it cannot be replaced safely; mount its folder")
    folder = file.parent.stat()
    if folder.st_mode & stat.S_ISVTX and os.geteuid() not in (0, folder.st_uid, file.stat().st_uid):
        raise OSError(errno.EPERM, "in this shared folder only the file's owner may replace it; name another")


def replace(source: Path, target: Path) -> None:
    os.replace(source, target)


def remove(file: Path) -> None:
    file.unlink()


def limit_time(seconds: float) -> None:
    """Ends this process once it has computed for so long from now, even inside a library."""
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, seconds)


def fate(child: subprocess.CompletedProcess[bytes]) -> Literal["exited", "overran", "killed", "crashed"]:
    """A child overruns its `limit_time`, and is killed by the system."""
    if child.returncode == -signal.SIGPROF:
        return "overran"
    if child.returncode == -signal.SIGKILL:
        return "killed"
    return "crashed" if child.returncode < 0 else "exited"


def is_broken_pipe(error: OSError) -> bool:
    return isinstance(error, BrokenPipeError)


def matches(word: Path) -> list[Path]:
    """The files that a word of the command line stands for. Here the shell has expanded its wildcards."""
    return [word]


def quoted(word: str) -> str:
    """What bash and zsh read as this word."""
    if word.isprintable():
        return shlex.quote(word)
    spelt = (
        chr(byte) if 32 <= byte < 127 and chr(byte) not in "\\'" else f"\\x{byte:02x}" for byte in os.fsencode(word)
    )
    return f"$'{''.join(spelt)}'"
