"""The time of each of a million closed-loop steps, from C++ and from Python, the first step included.

    python bench/latency.py [--steps N]

It builds the library for the instruction set that Python uses, and so needs CMake and Eigen.
"""

import argparse
import gc
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import gpdm
from gpdm.case_studies import thomas

ROOT = Path(__file__).parents[1]
MEMORIES: list[int | gpdm.Informative] = [0, 1, 10, 50, gpdm.Informative(256)]


def build(instruction_set: str) -> Path:
    folder = ROOT / f"build-latency-{instruction_set}"
    configure = ["-S", str(ROOT), "-B", str(folder), f"-DGPDM_ISA={instruction_set}", "-DBUILD_TESTING=OFF"]
    for arguments in (configure, ["--build", str(folder), "--target", "latency", "--parallel", "2"]):
        subprocess.run(["cmake", *arguments], check=True, stdout=subprocess.DEVNULL)
    return folder / "latency"


def from_cpp(program: Path, model_file: Path, memory: int | gpdm.Informative, steps: int) -> list[float]:
    policy = (memory, 0) if isinstance(memory, int) else (memory.capacity, 1)
    printed = subprocess.check_output([program, model_file, *map(str, (*policy, steps))], text=True)
    return [float(word) for word in printed.split()]


def from_python(model: gpdm.StateSpaceModel, memory: int | gpdm.Informative, steps: int) -> list[float]:
    simulator, clock = model.simulator(thomas.INITIAL, memory=memory, rng=0), time.perf_counter_ns
    u, y, gain, times = np.zeros(1), simulator.output, -np.array(thomas.GAIN), np.ones(steps)
    for t in range(steps):
        np.dot(gain, y, out=u)
        start = clock()
        simulator.step(u, out=y)
        times[t] = clock() - start
    return [float(value) / 1e3 for value in (times[0], *np.percentile(times, [50, 99.9, 100]))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=1_000_000)
    steps = parser.parse_args().steps
    model, program = thomas.model(), build(str(gpdm.build_info()["instruction_set"]))
    gc.disable()
    print(f"{gpdm.build_info()}\n\nMicroseconds, including one reading of the clock:\n")
    print("| Caller | Memory | First | Median | 99.9th percentile | Maximum | 99.9th, best of 3 replays |")
    print("|---|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        model.save(file := Path(folder) / "thomas.gpdm")
        for caller in ("C++", "Python"):
            for memory in MEMORIES:
                row = from_cpp(program, file, memory, steps) if caller == "C++" else from_python(model, memory, steps)
                print(
                    f"| {caller} | {memory} |", *(f"{value:.2f} |" for value in row), "|" * (5 - len(row)), flush=True
                )


if __name__ == "__main__":
    main()
