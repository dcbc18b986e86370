"""Free-run accuracy of the default fit on public logs, beside published figures and a linear ARX model.

    python bench/accuracy.py FOLDER [NAME ...]

docs/accuracy.md lists the files that the folder must hold.
"""

import argparse
import itertools
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter, lfiltic

import gpdm

Array = NDArray[np.float64]
LONGEST_LAG = 200


class Part(NamedTuple):
    input: str
    output: str
    rows: slice


class Benchmark(NamedTuple):
    name: str
    file: str
    train: Part
    test: Part
    warmup: int
    published_gp_narx: float
    best_published: float


def split(u: str, y: str, row: int) -> tuple[Part, Part]:
    return Part(u, y, slice(row)), Part(u, y, slice(row, None))


TANKS = Part("uEst", "yEst", slice(None)), Part("uVal", "yVal", slice(None))
SILVERBOX = Part("V1", "V2", slice(40650, 105712)), Part("V1", "V2", slice(105712, 127400))
BENCHMARKS = [
    Benchmark("Actuator", "actuator.mat", *split("u", "p", 512), 16, 0.638, 0.433),
    Benchmark("Ballbeam", "ballbeam.dat", *split("0", "1", 500), 16, 0.077, 0.045),
    Benchmark("Drive", "drive.mat", *split("u1", "z1", 250), 16, 0.689, 0.332),
    Benchmark("Gas furnace", "gas_furnace.csv", *split("InputGasRate", "CO2", 148), 16, 1.2, 1.195),
    Benchmark("Dryer", "dryer.dat", *split("0", "1", 500), 16, 0.286, 0.080),
    Benchmark("Cascaded tanks", "dataBenchmark.csv", *TANKS, 50, 0.622, 0.30),
    Benchmark("Coupled drives 1", "DATAUNIF.csv", *split("u11", "z11", 400), 10, 0.102, 0.100),
    Benchmark("Coupled drives 2", "DATAUNIF.csv", *split("u12", "z12", 400), 10, 0.090, 0.074),
    Benchmark("Silverbox", "SNLS80mV.csv", *SILVERBOX, 50, 0.301e-3, 0.23e-3),
]


def arx_error(train: tuple[Array, Array], test: tuple[Array, Array], start: int, lags: tuple[int, int]) -> float:
    """The free-run RMSE from row `start` on, of least squares with an intercept."""
    (y, u), (na, nb) = train, lags
    times = np.arange(max(lags), len(y))
    columns = [y[times - lag] for lag in range(1, na + 1)] + [u[times - lag] for lag in range(1, nb + 1)]
    a, b, (level,) = np.split(
        np.linalg.lstsq(np.c_[(*columns, np.ones(len(times)))], y[times], rcond=None)[0], [na, na + nb]
    )
    (y, u), feedback = test, np.r_[1, -a]
    drive = lfilter(np.r_[0, b], 1, u)[start:] + level
    with np.errstate(all="ignore"):
        run = lfilter([1.0], feedback, drive, zi=lfiltic([1.0], feedback, y[start - 1 :: -1][:na]))[0]
        return float(np.nan_to_num(np.sqrt(np.mean((run - y[start:]) ** 2)), nan=np.inf))


def best_arx_lags(y: Array, u: Array) -> tuple[int, int]:
    """By free-run error on the last third of the training part."""
    cut = 2 * len(y) // 3
    grid = itertools.product((1, 2, 3, 4, 6, 8, 12, 16, 24), repeat=2)
    return min(grid, key=lambda lags: arx_error((y[:cut], u[:cut]), (y, u), cut, lags))


def score(benchmark: Benchmark, folder: Path) -> str:
    log = gpdm.read_log(folder / benchmark.file)
    train, test = (
        (log[part.output][part.rows], log[part.input][part.rows]) for part in (benchmark.train, benchmark.test)
    )
    # Lags that reach back before the test part see its first row.
    y, u = (np.pad(signal, (LONGEST_LAG, 0), mode="edge") for signal in test)
    warmup = LONGEST_LAG + benchmark.warmup

    start = time.perf_counter()
    model = gpdm.OutputErrorModel.fit(*train)
    seconds = time.perf_counter() - start
    result = model.validate(y, u, warmup=warmup, samples=100 if len(y) < 5000 else 40)
    linear = arx_error(train, (y, u), warmup, best_arx_lags(*train))
    assert model.selection is not None
    chosen = model.selection.chosen
    figures = (result.rmse[0], linear, benchmark.published_gp_narx, benchmark.best_published)
    return (
        f"| {benchmark.name} | {len(train[0]):,} | {' | '.join(f'{value:.3g}' for value in figures)} | "
        f"{result.coverage[0]:.2f} | {seconds:.0f} | {chosen.kernel} ({chosen.output_lags}, {chosen.input_lags}) |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="score only the logs whose names start like these")
    arguments = parser.parse_args()
    print("| Log | Training rows | gpdm | ARX | GP-NARX | Best published | Coverage | Fit (s) | Kernel (lags) |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|---|")
    for benchmark in BENCHMARKS:
        if benchmark.name.lower().startswith(tuple(name.lower() for name in arguments.names) or ""):
            print(score(benchmark, arguments.folder), flush=True)


if __name__ == "__main__":
    main()
