"""Generated C, compiled for this machine and called through ctypes."""

import ctypes
import subprocess

import numpy as np

import gpdm
from platforms import WINDOWS, compiler, shared_library

WARNINGS = "-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wdouble-promotion -Werror"
STRICT = ["-std=c99", *WARNINGS.split()]
if WINDOWS:
    STRICT.append("-Wno-float-conversion")  # MinGW's own isnan and isfinite set it off.
_DRIVER = """
#include "plant.c"
int simulate(int sample, int seed, plant_real *y0, plant_real *u0, int steps, plant_real *u, plant_real *y,
             int *status) {
  plant_state s;
  const int started = plant_start(&s, sample, (unsigned long)seed, y0, u0);
  for (int t = 0; t < steps; ++t) status[t] = plant_step(&s, u + t * PLANT_INPUTS, y + t * PLANT_OUTPUTS);
  return started;
}
int follow(plant_real *y0, plant_real *u0, int steps, plant_real *u, plant_real *y, plant_real *mean,
           plant_real *surprise, int *status) {
  plant_estimator e;
  const int started = plant_estimator_start(&e, y0, u0);
  for (int t = 0, k = 0; t < steps; ++t, k += PLANT_OUTPUTS)
    status[t] = plant_estimator_step(&e, u + t * PLANT_INPUTS, y + k, mean + k, surprise + k);
  return started;
}
"""


def run(folder, program, *arguments):
    own = folder / program if program.startswith("./") else program  # Windows does not look for it in `cwd`.
    words = [*(compiler(program) if program in ("cc", "c++") else [own]), *arguments]
    result = subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


class Device:
    """`started` and `statuses` are what the latest run's start and steps returned."""

    def __init__(self, model, folder, precision="float", more="", **options):
        gpdm.export_c(model, folder, precision=precision, **{"rng": 0, **options})
        (folder / "driver.c").write_text(_DRIVER + more)
        self.library = ctypes.CDLL(shared_library(folder / "driver.c", *STRICT, "-O1"))
        self.real = np.float32 if precision == "float" else np.float64

    def array(self, values):
        return np.ascontiguousarray(values, self.real)

    def call(self, name, *arguments):
        return self.library[name](*(each if isinstance(each, int) else each.ctypes for each in arguments))

    def simulate(self, rest, u, sample=-1, seed=0):
        y, self.statuses = self.array(np.zeros((len(u), len(rest.outputs)))), np.zeros(len(u), np.intc)
        held = self.array(rest.outputs), self.array(rest.inputs)
        self.started = self.call("simulate", sample, seed, *held, len(u), self.array(u), y, self.statuses)
        return y.astype(float)

    def follow(self, rest, u, y):
        found, self.statuses = self.array(np.zeros((2, len(u), len(rest.outputs)))), np.zeros(len(u), np.intc)
        held = self.array(rest.outputs), self.array(rest.inputs)
        self.started = self.call("follow", *held, len(u), self.array(u), self.array(y), *found, self.statuses)
        return found.astype(float)
