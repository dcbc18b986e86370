"""CPU time and memory of `read_log` on a million rows, as a plain table and by the general rules. Linux only.

python bench/text_logs.py
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import gpdm

ROWS = 10**6


def resident(field: str) -> float:
    return 1024 * float(Path("/proc/self/status").read_text().partition(f"{field}:")[2].split()[0])


def measure(path: Path) -> str:
    before, start = resident("VmRSS"), time.process_time()
    gpdm.read_log(path)
    return f"{time.process_time() - start:.2f} | {(resident('VmHWM') - before) / path.stat().st_size:.1f}"


def in_a_new_process(path: Path) -> str:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, path).result()


def main() -> None:
    rng = np.random.default_rng(0)
    tables = {
        "Five columns with six decimals": (rng.normal(size=(ROWS, 5)), "%.6f"),
        "Three with two decimals": (np.c_[np.arange(ROWS) / 10, rng.uniform(0, 100, (ROWS, 2))], "%.2f"),
        "Four of 10-bit counts": (rng.integers(0, 1024, (ROWS, 4)), "%d"),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for title, (values, form) in tables.items():
            np.savetxt(path, values, form, ",")
            plain, lines = in_a_new_process(path), path.read_text().split("\n")
            lines.insert(ROWS // 2, "# A comment among the rows calls for the general rules.")
            path.write_text("\n".join(lines))
            print(f"| {title} | {path.stat().st_size / 1e6:.0f} | {plain} | {in_a_new_process(path)} |", flush=True)


if __name__ == "__main__":
    main()
