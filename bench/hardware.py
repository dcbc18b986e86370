"""How well `gpdm.identify` predicts real rigs from one log each, beside a four-lag ARX model.

    python bench/hardware.py FOLDER [NAME ...] [--models FOLDER]

rigs/catalogue.py names the files that the folder must hold, and rigs/scoring.py defines the scores.
"""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

from accuracy import figure, print_row
from rigs import arx
from rigs.catalogue import RIGS, Rig
from rigs.learner import learn
from rigs.scoring import Score, score
from rigs.study import Study

WORDS = ("Rig", "Test")
FIGURES = ("Training rows", "CRPS, gpdm", "CRPS, ARX", "Coverage of gpdm's 95% band", "Doubts", "CPU seconds")
USELESS = 1.0  # A CRPS as large as the signal. Capping there keeps one divergence from deciding the mean.


class Result(NamedTuple):
    gpdm: Score
    arx: Score
    doubted: bool
    seconds: float | None


def measure(rig: Rig, study: Study, model_file: Path | None) -> Result:
    # Warnings would break the table, which shows doubts and divergence in its own way.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        learned = learn(study.training, rig.dt, model_file)
        ours = score(learned.forecast, study)
    return Result(ours, score(arx.fit(study.training).forecast, study), learned.doubted, learned.seconds)


def cells(rig: Rig, study: Study, result: Result) -> list[str]:
    return [
        rig.title,
        "closed loop" if study.closed_loop else "free run",
        f"{study.training_rows:,}",
        figure(result.gpdm.crps, "#.3g"),
        figure(result.arx.crps, "#.3g"),
        figure(result.gpdm.coverage, ".2f"),
        "yes" if result.doubted else "no",
        figure(result.seconds, ".1f"),
    ]


def summary(results: Sequence[Result]) -> str:
    ratio = geometric_mean(min(each.gpdm.crps, USELESS) / min(each.arx.crps, USELESS) for each in results)
    coverage = median(each.gpdm.coverage for each in results)
    times = [each.seconds for each in results if each.seconds is not None]
    return (
        f"gpdm's CRPS over the ARX's, each capped at {USELESS:g}: {ratio:.2f} (geometric mean). "
        f"Median coverage: {coverage:.2f}. Median CPU seconds: {figure(median(times) if times else None, '.1f')}"
    )


def print_table(folder: Path, names: Sequence[str], models: Path | None) -> None:
    if not folder.is_dir():
        raise NotADirectoryError(f"there is no folder {folder}")
    studies = {name: RIGS[name].load(folder) for name in names}
    if models is not None:
        models.mkdir(parents=True, exist_ok=True)

    print_row(WORDS + FIGURES)
    print("|" + "---|" * len(WORDS) + "--:|" * len(FIGURES), flush=True)
    results = []
    for name, study in studies.items():
        results.append(measure(RIGS[name], study, models / f"{name}.gpdm" if models else None))
        print_row(cells(RIGS[name], study, results[-1]))
    print(f"\n{summary(results)}")


def rig_name(name: str) -> str:
    if name not in RIGS:
        raise argparse.ArgumentTypeError(f"{name!r} is none of: {', '.join(RIGS)}")
    return name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", type=rig_name, help=f"all, unless some are named: {', '.join(RIGS)}")
    parser.add_argument("--models", type=Path, metavar="FOLDER", help="keep each model here, and reuse those found")
    arguments = parser.parse_args()
    try:
        print_table(arguments.folder, arguments.names or list(RIGS), arguments.models)
    except (OSError, ValueError) as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")


if __name__ == "__main__":
    main()
