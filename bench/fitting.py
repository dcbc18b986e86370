"""The CPU time and peak memory of fits to made-up logs, each in a process of its own. Linux only.

python bench/fitting.py [--million]
"""

import multiprocessing
import resource
import sys
import time
import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

import gpdm


def made_up(rows: int, inputs: int, outputs: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each output saturates a mix of lagged inputs, lags again, and has 3% noise."""
    rng = np.random.default_rng(0)
    u = np.column_stack([np.repeat(rng.uniform(-1, 1, rows), rng.integers(5, 40, rows))[:rows] for _ in range(inputs)])
    mixed = lfilter([0, 0.25], [1, -0.75], u, axis=0) @ (rng.choice([-1, 1], (inputs, outputs)) / np.sqrt(inputs))
    y = lfilter([0, 0, 0.1], [1, -0.9], np.tanh(2 * mixed), axis=0)
    return y + 0.03 * y.std(axis=0) * rng.normal(size=y.shape), u


def measure(rows: int, inputs: int, outputs: int) -> str:
    y, u = made_up(rows, inputs, outputs)
    warnings.simplefilter("ignore")
    gpdm.identify(y[:40, :1], u[:40, :1], progress=False)  # Imports what a fit needs.
    start = time.process_time()
    gpdm.identify(y, u, threads=1, progress=False)
    seconds, megabytes = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return f"| {rows:,} | {inputs}, {outputs} | {seconds:.1f} | {megabytes:.0f} |"


def main() -> None:
    cases = [(2000, 1, 1), (2000, 5, 3), (10_000, 1, 1), (100_000, 1, 1)]
    print("| Rows | Inputs, outputs | CPU seconds | Peak of the process (MB) |\n|--:|--:|--:|--:|")
    for case in cases + [(1_000_000, 1, 1)] * ("--million" in sys.argv):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(measure, case), flush=True)


if __name__ == "__main__":
    main()
