"""The public logs that have a published free-run result: files, splits, warm-ups and those results."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpdm

from .signals import Experiment, Split

Loader = Callable[[Path], Split]
PER_UNIT = {"": 1.0, "mV": 1e3, "mm": 1e3, "µm": 1e6}


class Log(NamedTuple):
    name: str
    load: Loader
    warmup: int  # The test rows that set the start and are not scored.
    gp_narx: float | None
    best: float
    best_method: str
    unit: str = ""  # Of the figures. The files hold volts and metres.
    long: bool = False


def read(path: Path, u: str, y: str) -> Experiment:
    columns = np.load(path) if path.suffix == ".npz" else gpdm.read_log(path)
    return Experiment(*(np.asarray(columns[name], dtype=float).reshape(-1, 1) for name in (y, u)))


def cut(file: str, u: str, y: str, row: int, start: int = 0, stop: int | None = None) -> Loader:
    """One record, which trains before `row` and tests from it on."""

    def load(folder: Path) -> Split:
        whole = read(folder / file, u, y)
        return Split([whole.rows(start, row)], whole.rows(row, stop))

    return load


def apart(train: tuple[str, str, str], test: tuple[str, str, str]) -> Loader:
    """Two records, each given by its file, input and output."""
    return lambda folder: Split([read(folder / train[0], *train[1:])], read(folder / test[0], *test[1:]))


def steering_mirror(folder: Path) -> Split:
    """The first period of the six training realisations, and of the first test realisation."""
    parts = []
    for part in ("train", "test"):
        # The axes are row, signal, realisation and period.
        y, u = (np.load(folder / f"mirror/{name}_100mV_{part}.npy").astype(float) for name in ("y", "u"))
        parts.append([Experiment(y[:, :, i, 0], u[:, :, i, 0]) for i in range(y.shape[2])])
    return Split(parts[0], parts[1][0])


TANKS = apart(("dataBenchmark.csv", "uEst", "yEst"), ("dataBenchmark.csv", "uVal", "yVal"))
SILVERBOX = cut("SNLS80mV.csv", "V1", "V2", 105_712, start=40_650, stop=127_400)
WIENER_HAMMERSTEIN = cut("WienerHammerBenchmark.csv", "uBenchMark", "yBenchMark", 105_200, start=5200, stop=184_000)
EMPS = apart(("DATA_EMPS.mat", "vir", "qm"), ("DATA_EMPS_PULSES.mat", "vir", "qm"))
BOUC_WEN = apart(("bouc_wen.npz", "train_u", "train_y"), ("bouc_wen.npz", "test_u", "test_y"))
LOGS = (
    Log("Actuator", cut("actuator.mat", "u", "p", 512), 16, 0.638, 0.433, "REVARB"),
    Log("Ballbeam", cut("ballbeam.dat", "0", "1", 500), 16, 0.077, 0.045, "PR-SSM"),
    Log("Drive", cut("drive.mat", "u1", "z1", 250), 16, 0.689, 0.332, "PR-SSM"),
    Log("Gas furnace", cut("gas_furnace.csv", "InputGasRate", "CO2", 148), 16, 1.2, 1.195, "NIGP"),
    Log("Dryer", cut("dryer.dat", "0", "1", 500), 16, 0.286, 0.080, "CBF-SSM"),
    Log("Cascaded Tanks", TANKS, 50, 0.622, 0.221, "a grey box"),
    Log("Coupled drives 1", cut("DATAUNIF.csv", "u11", "z11", 400), 10, 0.102, 0.045, "tsfast LSTM"),
    Log("Coupled drives 2", cut("DATAUNIF.csv", "u12", "z12", 400), 10, 0.090, 0.061, "tsfast LSTM"),
    Log("Silverbox", SILVERBOX, 50, 0.301, 0.23, "DS3M", "mV", long=True),
    Log("Wiener-Hammerstein", WIENER_HAMMERSTEIN, 50, 23.1, 0.241, "SUBNET", "mV", long=True),
    Log("EMPS", EMPS, 20, 1690, 1.8, "DS3M", "mm", long=True),
    Log("Bouc-Wen", BOUC_WEN, 50, None, 7.26, "a neural manifold", "µm", long=True),
    Log("Steering mirror", steering_mirror, 100, None, 0.0866, "NL-LFR", "µm", long=True),
)
