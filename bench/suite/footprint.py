"""A job's peak resident memory, measured in a fresh process so that no other case's libraries or heap count."""

from __future__ import annotations

import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .jobs import Job

_STATUS, _CLEAR = Path("/proc/self/status"), Path("/proc/self/clear_refs")


def measure(job: Job) -> dict[str, float]:
    """The process's peak during the job's call, and how much of it the call added, in MB. Empty except on Linux."""
    if not _CLEAR.exists():
        return {}
    code = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import _serve; _serve()"
    # With the allocator's defaults, since memory that it keeps for speed would count as used.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}
    command = [sys.executable, "-c", code]
    child = subprocess.run(command, input=pickle.dumps(job), stdout=subprocess.PIPE, env=environment, check=True)
    return json.loads(child.stdout.splitlines()[-1])


def _megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+) kB", _STATUS.read_text())[0]) * 1024 / 1e6


def _serve() -> None:
    call = pickle.load(sys.stdin.buffer).prepare()
    _CLEAR.write_text("5")  # Resets the high-water mark, so that the set-up's passing needs do not count.
    before = _megabytes("VmRSS")
    _result = call()
    peak = _megabytes("VmHWM")
    print(json.dumps({"peak": peak, "added": max(peak - before, 0.0)}))
