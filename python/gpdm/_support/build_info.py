"""What is installed."""

from __future__ import annotations

from .. import _core

__version__ = "0.3.0"


def build_info() -> dict[str, object]:
    """The build in use, for bug reports and benchmarks.

    "instruction_set" is the one chosen at import, and "available" those that this processor can run. The
    environment variable `GPDM_ISA`, set before the import, overrides the choice.
    """
    return {
        "version": __version__,
        "instruction_set": _core.instruction_set,
        "available": _core.instruction_sets,
        "vector_lanes": _core.lanes,
        "compiler": _core.compiler,
        "eigen": _core.eigen,
    }
