"""Each rig's files, sample time, split and warm-up.

A file's columns are the set points, if it has any, then the outputs, then the inputs. Further columns are not used.
"""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from . import tunings
from .pid import Tuning, under_control
from .study import Array, Record, Study, Trial

MAGLEV_DT = 0.00325
OPTO_DT = 0.01


class Rig(NamedTuple):
    title: str
    dt: float
    load: Callable[[Path], Study]


def read(path: Path, name: str) -> Array:
    """One array of a .npz or .mat file."""
    try:
        if path.suffix == ".mat":
            return np.asarray(loadmat(str(path))[name], dtype=float)
        with np.load(path) as arrays:
            return np.asarray(arrays[name], dtype=float)
    except KeyError:
        raise ValueError(f"{path} has no array {name!r}") from None
    except (ValueError, EOFError, BadZipFile, MatReadError) as error:
        raise ValueError(f"{path} is not a readable {path.suffix} file") from error


def record(table: Array, outputs: int = 1, inputs: int = 1) -> Record:
    return Record(table[:, :outputs], table[:, outputs : outputs + inputs])


def loop_trial(table: Array, tuning: Tuning, origin: int, loops: int = 1) -> Trial:
    return under_control(tuning, table[:, :loops], record(table[:, loops:], loops, loops), origin)


def cut(file: str, name: str, row: int, origin: int = 50, inputs: int = 1) -> Callable[[Path], Study]:
    """One record, which trains before `row` and tests from it on. `origin` counts from that row."""

    def load(folder: Path) -> Study:
        table = read(folder / file, name)
        return Study([record(table[:row], inputs=inputs)], [Trial(record(table[row:], inputs=inputs), origin)])

    return load


def peltier(folder: Path) -> Study:
    train, runs, gains = (read(folder / "peltier_slow.npz", name) for name in ("train", "runs", "gains"))
    trials = [loop_trial(run, tunings.peltier(*pid), 10) for run, pid in zip(runs, gains, strict=True)]
    return Study([record(train[:, 1:])], trials)


def heated_box(folder: Path) -> Study:
    first, second, train = (read(folder / "heated_box.npz", f"run{number}") for number in (14, 15, 16))
    trials = [loop_trial(first, tunings.heated_box(ki=0.2), 10), loop_trial(second, tunings.heated_box(ki=0.1), 10)]
    return Study([record(train[:, 1:])], trials)


def tclab(folder: Path) -> Study:
    train, runs = (read(folder / "tclab_pid.npz", name) for name in ("train", "runs"))
    return Study([record(train, 2, 2)], [loop_trial(run, tunings.tclab(), 5, loops=2) for run in runs])


def maglev(folder: Path) -> Study:
    files = folder / "AutomationShield/MagnetoShield"
    train = read(files / "MagnetoShield_ID_Data.mat", "result")
    run = read(files / "Experimental/MagnetoShield_PID_Data.mat", "result")[:-1]
    return Study([record(train)], [loop_trial(run, tunings.maglev(MAGLEV_DT), 1000)])


def opto(folder: Path) -> Study:
    files = folder / "AutomationShield/OptoShield"
    train = read(files / "resultID.mat", "resultID")[1::2]  # Logged at twice the loop's rate.
    return Study([record(train)], [loop_trial(read(files / "result.mat", "result"), tunings.opto(OPTO_DT), 50)])


def robot_motor(folder: Path) -> Study:
    names = ("slow_forward", "slow_backward", "fast_forward", "fast_backward")
    *training, test = (record(read(folder / "frc_motor.npz", name)) for name in names)
    return Study(training, [Trial(test, 1)])


def servo(folder: Path) -> Study:
    """The experiments lie end to end. The first tests, the second trains, and so on."""
    table, lengths = (read(folder / "hobby_servo.npz", name) for name in ("log", "lengths"))
    edges = [0, *np.cumsum(lengths, dtype=int)]
    records = [record(table[start:stop]) for start, stop in pairwise(edges)]
    return Study(records[1::2], [Trial(each, 5) for each in records[::2]])


RIGS = {
    "peltier_slow": Rig("Peltier plate", 1.0, peltier),
    "heated_box": Rig("Heated box", 10.0, heated_box),
    "tclab_pid": Rig("Two coupled heaters", 1.0, tclab),
    "maglev": Rig("Magnetic levitation", MAGLEV_DT, maglev),
    "opto": Rig("LED and photoresistor", OPTO_DT, opto),
    "frc_motor": Rig("Robot motor", 0.01, robot_motor),
    # Its source gives no sample time.
    "motor_generator": Rig("Motor and generator", 1.0, cut("motor_generator.npz", "log", 500, origin=20)),
    "room": Rig("Heated room", 900.0, cut("room.npz", "log", 1000, inputs=3)),
    "hobby_servo": Rig("Hobby servo", 0.02, servo),
    "hot_end": Rig("3D printer hot end", 2.0, cut("AutomationShield/HeatShield/resultID2.mat", "resultID", 4320)),
    "piezo": Rig("Piezo actuator", 0.002, cut("piezo.npz", "log", 2000)),
}
