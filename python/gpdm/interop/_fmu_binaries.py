"""The platforms that an FMU can be for, and the runtime's binary for each."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Iterable
from pathlib import Path

IDENTIFIER = "gpdm_plant"
_NATIVE, _SUFFIX = ("darwin64", "dylib") if sys.platform == "darwin" else ("linux64", "so")
_PLATFORMS = (_NATIVE, "win64")


def check_platforms(platforms: object) -> list[str]:
    """Each of them once, in a fixed order. None is this machine's, and a string is one platform."""
    if platforms is None:
        return [_NATIVE]
    if not isinstance(platforms, Iterable):
        raise TypeError(f"platforms must be a list of names, such as {list(_PLATFORMS)}, got {platforms!r}")
    names = [platforms] if isinstance(platforms, str) else list(platforms)
    if not names or not all(isinstance(name, str) and name in _PLATFORMS for name in names):
        raise ValueError(f"platforms must list {_NATIVE!r}, 'win64' or both, got {names!r}")
    return [name for name in _PLATFORMS if name in names]


def binaries(platforms: Iterable[str]) -> dict[str, bytes]:
    """By their paths in the FMU."""
    found = {}
    for platform in platforms:
        if platform == _NATIVE:
            found[f"binaries/{platform}/{IDENTIFIER}.{_SUFFIX}"] = _installed("fmu-runtime.so").read_bytes()
        else:
            from ._fmu_windows import windows_runtime

            found[f"binaries/{platform}/{IDENTIFIER}.dll"] = windows_runtime(_installed("fmu-sources.zip"))
    return found


def _installed(name: str) -> Path:
    """What the build makes lies beside the compiled modules, which an editable install keeps apart from the source."""
    probe = importlib.util.find_spec("gpdm._cpu")
    assert probe is not None
    return Path(str(probe.origin)).with_name(name)
