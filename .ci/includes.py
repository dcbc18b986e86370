"""Checks that the C++ includes run one way, and that code sees only what it is compiled for."""

import re
import sys
from pathlib import Path

CPP = Path(__file__).parents[1] / "cpp"
LAYERS = ["support", "kernels", "linalg", "regression", "dynamics", "sampling", "simulation", "io"]
ON_EIGEN = ["conditioning", "training"]
ORDER = LAYERS + ON_EIGEN
SEAM = "sampling/plants.hpp"
ONE_WAY_ONLY = ["conditionals.cpp", "hidden_state.cpp"]  # What they give exists for one way of sampling.


def includes(path):
    return re.findall(r'^#include [<"](.+)[">]', path.read_text(encoding="utf-8"), re.MULTILINE)


def reached(path):
    """All that a file includes, directly or not."""
    for name in includes(path):
        yield name
        for folder in (CPP / "src", path.parent):
            if (folder / name).is_file():
                yield from reached(folder / name)
                break


def faults():
    listed = re.search(r"set\(GPDM_PORTABLE ([^)]+)", (CPP / "cmake/library.cmake").read_text(encoding="utf-8"))
    portable = {CPP / "src" / name for name in listed[1].split()}
    portable |= set(CPP.glob("bindings/*.cpp")) - {CPP / "bindings/internals.cpp"}
    for path in sorted(CPP.rglob("*.[ch]*")):
        layer = path.parent.name
        if path.parents[1].name == "src" and layer not in ORDER:
            yield path, "lies in no layer"
        for name in includes(path):
            other = name.partition("/")[0]
            if other in ORDER and (layer == "gpdm" or (layer in ORDER and ORDER.index(other) > ORDER.index(layer))):
                yield path, f"includes {name}, from a layer above its own"
            if other in ("Eigen", *ON_EIGEN) and layer not in (*ON_EIGEN, "bindings"):
                yield path, f"includes {name}, but must compile without Eigen"
            if other == "sampling" and layer != other and name != SEAM and path.name not in ONE_WAY_ONLY:
                yield path, f"includes {name}, but may know sampled plants only through {SEAM}"
        if path in portable and any(name == "support/simd.hpp" or "Eigen" in name for name in reached(path)):
            yield path, "is compiled once for all instruction sets, but sees types that depend on one"


if __name__ == "__main__":
    sys.exit("\n".join(f"{path}: {fault}" for path, fault in faults()) or None)
