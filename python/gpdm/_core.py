"""Loads the fastest build of the C++ extension that this processor can run, and stands in for it."""

import importlib.util
import os

from ._cpu import instruction_sets as _supported

instruction_sets = tuple(name for name in _supported() if importlib.util.find_spec(f"{__name__}_{name}"))
if not instruction_sets:
    raise ImportError("gpdm has no compiled extension for this processor: install it again on this machine")

instruction_set = os.environ.get("GPDM_ISA", "").strip().lower() or instruction_sets[-1]
if instruction_set not in instruction_sets:
    raise ImportError(
        f"GPDM_ISA={instruction_set!r} is not a build that this processor can run: "
        f"unset it, or choose from {', '.join(instruction_sets)}"
    )

# All builds share one copy of the bindings, and so one entry point, which the last part of this name selects.
_spec = importlib.util.spec_from_file_location(
    "gpdm._extension", importlib.util.find_spec(f"{__name__}_{instruction_set}").origin
)
_extension = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(_extension)
globals().update({name: value for name, value in vars(_extension).items() if not name.startswith("_")})
