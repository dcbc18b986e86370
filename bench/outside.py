"""How often `verdict.outside` speaks on rows that a model has not seen.

    python bench/outside.py FOLDER

Each short log's model is identified from three quarters of its training part, and driven by the inputs of the last
quarter, and then by those inputs at three times their size. docs/accuracy.md lists the files.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import gpdm
from rivals.logs import LOGS, Log


def outside(log: Log, folder: Path) -> list[float]:
    whole = log.load(folder).train[0]
    seen = 3 * len(whole.y) // 4
    model = gpdm.identify(whole.y[:seen], whole.u[:seen])
    start = {"initial": whole.y[:seen], "past_inputs": whole.u[: seen - 1], "rng": 0}
    later, centre = whole.u[seen - 1 : -1], whole.u[:seen].mean(axis=0)
    anything = gpdm.requirements.Within(-np.inf, np.inf)
    verdicts = [gpdm.verify(model, anything, inputs=centre + size * (later - centre), **start) for size in (1, 3)]
    return [verdict.outside / verdict.samples for verdict in verdicts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore")
    print("| Log | Held-out inputs | Three times as large |\n|---|--:|--:|")
    for log in LOGS:
        if not log.long:
            print(f"| {log.name} | {' | '.join(f'{share:.1%}' for share in outside(log, folder))} |", flush=True)


if __name__ == "__main__":
    main()
