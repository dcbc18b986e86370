"""Which past draws condition the later ones."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from .. import _core
from .._support.checks import integer, warn


@dataclass(frozen=True)
class Informative:
    """A memory that stores a transition only if the stored ones do not already fix it, and keeps the last `capacity`.

    Until it has to drop one, it samples the true GP-SSM; `Run.forgotten` tells whether it did.
    """

    capacity: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "capacity", integer("the memory's capacity", self.capacity, 0))


Memory: TypeAlias = "int | float | Literal['full', 'function'] | Informative"
DEFAULT_MEMORY = Informative(256)


def policy(memory: Memory) -> _core.MemoryPolicy:
    if isinstance(memory, Informative):
        return _core.MemoryPolicy(memory.capacity, True, False)
    if isinstance(memory, str | float) and memory in ("full", math.inf):
        return _core.MemoryPolicy(_core.unbounded, True, False)
    if isinstance(memory, str) and memory == "function":
        return _core.MemoryPolicy(0, True, True)
    if not hasattr(memory, "__index__"):
        raise (ValueError if isinstance(memory, str | float) else TypeError)(
            f'memory must be an integer of 0 or more, "full", "function" or gpdm.Informative(...), got {memory!r}'
        )
    return _core.MemoryPolicy(integer("memory", memory, 0), False, False)


def memory_of(native: _core.MemoryPolicy) -> Memory:
    if native.whole_function:
        return "function"
    if native.capacity == _core.unbounded:
        return "full"
    return Informative(native.capacity) if native.selective else native.capacity


def warn_of_forgetting(forgetful: int, samples: int, memory: Memory) -> None:
    if forgetful:
        warn(
            f"{forgetful} of {samples} samples dropped points at the model's own memory={memory!r}, so they did "
            'not each follow one function, and the result may be wrong. Pass memory="function" (in the shell, '
            "--memory function), which never forgets"
        )


def policy_bytes(model: _core.Model, memory: _core.MemoryPolicy, steps: int) -> int:
    """The most that one trajectory's memory can take in that many steps."""
    return _core.Simulator.bytes_needed(
        model, _core.MemoryPolicy(min(memory.capacity, steps), memory.selective, memory.whole_function)
    )
