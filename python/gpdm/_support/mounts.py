"""Linux's table of mounts. Elsewhere it is empty."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path("/")


class Mount(NamedTuple):
    source: str  # The folder or file, within its file system, that appears at `point`.
    point: str
    kind: str
    options: list[str]


def text_of(path: Path) -> str:
    """A kernel's file, or nothing if this system lacks it."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def mounts(root: Path = ROOT) -> list[Mount]:
    found = []
    for line in text_of(root / "proc/self/mountinfo").split("\n"):
        place, _, system = (part.split(" ") for part in line.partition(" - "))
        if len(place) > 4 and len(system) > 2:
            source, point = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path) for path in place[3:5])
            found.append(Mount(source, point, system[0], system[2].split(",")))
    return found
