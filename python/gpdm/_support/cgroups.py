"""What Linux's control groups allow this process: those of a container, a Slurm job or a systemd unit.

A limit on any ancestor binds too. Both versions of the interface are read, since a machine may mount both.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from .mounts import ROOT, mounts, text_of

# The limit, the usage, and the prefix of the counts in memory.stat.
_MEMORY_FILES = (("max", "current", ""), ("high", "current", ""), ("limit_in_bytes", "usage_in_bytes", "total_"))


def _folders(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's groups and of their ancestors, as far up as is mounted."""
    for line in text_of(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        for mount in mounts(root):
            if (mount.kind == "cgroup" and controller in mount.options) if controllers else mount.kind == "cgroup2":
                own = PurePosixPath(group)
                below = own.relative_to(mount.source) if own.is_relative_to(mount.source) else PurePosixPath()
                yield from (root / mount.point.lstrip("/") / each for each in (below, *below.parents))
    # A runtime may put a container's own group here without listing it.
    yield from (root / "sys/fs/cgroup", root / "sys/fs/cgroup" / controller)


def cpu_quota(root: Path = ROOT) -> float:
    """In processors, or infinity."""
    least = math.inf
    for folder in _folders("cpu", root):
        old = f"{text_of(folder / 'cpu.cfs_quota_us')} {text_of(folder / 'cpu.cfs_period_us')}"
        with contextlib.suppress(ValueError):  # No file, or "max".
            quota, period = map(int, (text_of(folder / "cpu.max") or old).split())
            least = min(least, quota / period) if quota > 0 and period > 0 else least
    return least


def memory_left(root: Path = ROOT) -> float:
    """In bytes, or infinity. Cached files count as free, since the kernel drops them first.

    Past `memory.high` it does not kill the process, but slows it almost to a halt.
    """
    least = math.inf
    for folder in _folders("memory", root):
        for limit, usage, prefix in _MEMORY_FILES:
            with contextlib.suppress(ValueError):
                most, used = int(text_of(folder / f"memory.{limit}")), int(text_of(folder / f"memory.{usage}") or 0)
                counts = dict(line.partition(" ")[::2] for line in text_of(folder / "memory.stat").splitlines())
                most = min(most, int(counts.get("hierarchical_memory_limit", most)))  # Of unmounted ancestors too.
                cached = sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
                least = min(least, max(most - max(used - cached, 0), 0))
    return least
