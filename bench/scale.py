"""Time and peak memory at about ten times the usual size, each in a process of its own. Linux only.

python bench/scale.py
"""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import gpdm
from gpdm.case_studies import thomas

Job = Callable[[], object]
LOOP = {"initial": thomas.INITIAL, "controller": gpdm.LinearFeedback(thomas.GAIN), "rng": 0}


def run(folder: Path) -> Job:
    """A run of 10,000 samples by 1,000 steps"""
    model = thomas.model()
    return lambda: model.simulate(**LOOP, steps=1000, samples=10_000)


def window(folder: Path) -> Job:
    """A window of 2,560 points, for 3,000 steps"""
    model = thomas.model()
    return lambda: model.simulate(**LOOP, steps=3000, memory=2560)


def verification(folder: Path) -> Job:
    """`verify` on a million samples by 1,000 steps (one state, a window of 1)"""
    gp = gpdm.GaussianProcess([-1, 0, 1], [-0.5, 0, 0.5], kernel=gpdm.kernels.SquaredExponential(), noise_variance=0.01)
    options = {"initial": [0.5], "steps": 1000, "samples": 10**6, "memory": 1, "rng": 0}
    return lambda: gpdm.verify(gpdm.StateSpaceModel(gp), lambda run: np.abs(run.states[:, -1, 0]) < 0.5, **options)


def fit(folder: Path) -> Job:
    """`OutputErrorModel.fit` on 10,000 rows"""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 2000), 5)
    y = lfilter([0, 0.1], [1, -1.6, 0.7], np.tanh(2 * u)) + rng.normal(0, 0.02, len(u))
    return lambda: gpdm.OutputErrorModel.fit(y, u)


def model_file(folder: Path) -> Job:
    """Saving and loading a dense model of 5,000 rows (100 MB)"""
    X = np.random.default_rng(0).normal(size=(5000, 2))
    gp = gpdm.GaussianProcess(X, np.sin(X[:, 0]), kernel=gpdm.kernels.Matern32(), noise_variance=0.01)
    return lambda: (gpdm.StateSpaceModel(gp).save(folder / "plant.gpdm"), gpdm.load(folder / "plant.gpdm"))


def log(folder: Path) -> Job:
    """`read_log` on a million rows by five columns"""
    np.savetxt(folder / "log.csv", np.random.default_rng(0).normal(size=(10**6, 5)), "%.6f", ",")
    return lambda: gpdm.read_log(folder / "log.csv")


def measure(prepare: Callable[[Path], Job]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        job, start = prepare(Path(folder)), time.perf_counter()
        job()
        seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"| {prepare.__doc__} | {seconds:.1f} | {peak:,.0f} |", flush=True)


if __name__ == "__main__":
    print("| Request | Seconds | Peak of the process (MB) |\n|---|--:|--:|", flush=True)
    for case in (run, window, verification, fit, model_file, log):
        process = multiprocessing.get_context("spawn").Process(target=measure, args=(case,))
        process.start()
        process.join()
