"""ASAM MDF files, through asammdf. A signal has its channel's name, and repeats of `x` are `x.1`, `x.2`, ..."""

from __future__ import annotations

import gc
import sys
from datetime import timezone
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support.extras import optional
from ..faults import Refusal
from ..memory import require_room
from ..signal import Signal, floats
from .reading import TEXT, Found, Reading, quietly

_KIND = "MDF file"
_FRAMES = ("CAN_", "LIN_", "FLX_", "ETH_")
_TIME = 1  # Of a master channel's kinds. Others are angle, distance and index.
_LISTED = 64  # Elements. Those of a longer array are read only by name.


def read(path: Path, reading: Reading) -> Found:
    file, remarks = _opened(optional("asammdf", "mdf"), path)
    try:
        if remarks:
            reading.note_damage(f"the {_KIND} is damaged or cut short ({remarks[0]})")
        start = file.header.start_time  # One in local time is read as a table's is, whatever this machine's zone.
        reading.start = start.replace(tzinfo=start.tzinfo or timezone.utc).timestamp()
        for name, (group, index) in _names(file).items():
            if reading.wants_within(name):
                yield from _channel(file, name, group, index, reading)
    finally:
        file.close()


def _opened(library: Any, path: Path) -> tuple[Any, list[str]]:
    """The half-made object of a damaged file would print a traceback whenever Python collects it."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            with quietly(_KIND, "asammdf") as remarks:
                return library.MDF(path, process_bus_logging=False), remarks
        except Refusal as refusal:
            problem = str(refusal)
        gc.collect()
    finally:
        sys.unraisablehook = hook
    raise Refusal(problem)


def _names(file: Any) -> dict[str, tuple[int, int]]:
    names: dict[str, tuple[int, int]] = {}
    for group, content in enumerate(file.groups):
        for index, channel in enumerate(content.channels):
            if index != file.masters_db.get(group) and content.channel_group.cycles_nr:
                name, repeats = channel.name, 0
                while name in names or (repeats and name in file.channels_db):
                    repeats += 1
                    name = f"{channel.name}.{repeats}"
                names[name] = group, index
    return names


def _channel(file: Any, name: str, group: int, index: int, reading: Reading) -> Found:
    content, master = file.groups[group], file.masters_db.get(group)
    if name.startswith(_FRAMES) and "Frame" in name.partition(".")[0]:
        yield (
            name,
            "it holds a bus's raw frames; decode them with a DBC file first, as asammdf's extract_bus_logging does",
        )
        return
    if master is not None and getattr(content.channels[master], "sync_type", _TIME) not in (0, _TIME):
        yield name, "it runs over an angle, a distance or an index, and not over time"
        return
    require_room(32.0 * content.channel_group.cycles_nr, f"reading {name!r}")
    try:
        with quietly(_KIND, "asammdf") as remarks:
            signal = file.get(group=group, index=index, raw=True, ignore_invalidation_bits=True)
            samples = signal.samples
            if samples.dtype.names:  # An array comes with its axes. A structure's members are channels of their own.
                samples = samples[signal.name] if signal.name in samples.dtype.names else samples
            values = _physical(samples, signal.conversion) if samples.dtype.kind in "biuf" else None
    except Refusal as refusal:
        yield name, f"it cannot be decoded, since {refusal}"
        return
    if remarks or len(samples) < content.channel_group.cycles_nr:
        reading.note_damage(f"the {_KIND} is damaged or cut short")
    if values is None or (values.ndim > 1 and samples.dtype == np.uint8 and not signal.samples.dtype.names):
        yield name, "it is a structure; name a member" if samples.dtype.names else f"{TEXT} or bytes"
        return
    if signal.invalidation_bits is not None:
        values[np.asarray(signal.invalidation_bits, bool)] = np.nan
    stamps = None if master is None and not file.version.startswith("4.2") else floats(signal.timestamps)
    if reading.wanted is None and signal.invalidation_bits is not None:  # A listing counts the valid samples.
        valid = ~np.asarray(signal.invalidation_bits, bool)
        stamps, values = None if stamps is None else stamps[valid], values[valid]
    if values.ndim == 1:
        yield name, Signal(stamps, values, signal.unit)
        return
    for place in np.ndindex(values.shape[1:]):
        element = name + "".join(f"[{each}]" for each in place)
        if element not in file.channels_db and reading.wants(element) and (reading.wanted or values[0].size <= _LISTED):
            yield element, Signal(stamps, values[(slice(None), *place)], signal.unit)


def _physical(raw: NDArray[Any], conversion: Any) -> NDArray[np.float64]:
    """An enumeration keeps its codes. Where only some codes have a text, such as "not available", those are NaN."""
    if conversion is None:
        return floats(raw).copy()
    codes, places = np.unique(raw.ravel(), return_inverse=True)
    converted = np.asarray(conversion.convert(codes, as_object=True))
    if converted.dtype.kind not in "biuf":
        numeric = [isinstance(each, int | float | np.number) for each in converted.tolist()]
        converted = np.where(numeric, converted, np.nan) if any(numeric) else codes
    return floats(converted)[places].reshape(raw.shape)
