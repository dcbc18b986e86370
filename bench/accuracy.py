"""Free-run accuracy of `gpdm.identify` on public logs, beside other packages and published figures.

    python bench/accuracy.py FOLDER [NAME ...] [--methods METHOD ...]

docs/accuracy.md lists the files that the folder must hold. A package that is not installed gets a dash.
"""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

from rivals.logs import LOGS, Log
from rivals.scoring import METHODS, Score, score


def print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_heading(title: str, columns: Sequence[str]) -> None:
    print(f"{title}\n")
    print_row(["Log", *columns])
    print("|---|" + "--:|" * len(columns), flush=True)


def figure(value: float | None, form: str = ".3g") -> str:
    return "–" if value is None else format(value, form)


def accuracy_cells(log: Log, scores: dict[str, Score]) -> list[str]:
    name = f"{log.name} ({log.unit})" if log.unit else log.name
    errors = [result.failure or figure(result.rmse) for result in scores.values()]
    coverage = [figure(scores["gpdm"].coverage, ".2f")] if "gpdm" in scores else []
    return [name, *errors, figure(log.gp_narx, "g"), f"{log.best:g} ({log.best_method})", *coverage]


def named_logs(name: str) -> list[Log]:
    if name in ("short", "long"):
        return [log for log in LOGS if log.long == (name == "long")]
    logs = [log for log in LOGS if log.name.lower().startswith(name.lower())]
    if not logs:
        raise argparse.ArgumentTypeError(f"{name!r} starts none of: {', '.join(log.name for log in LOGS)}")
    return logs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", type=named_logs, help="'short', 'long', or how a log's name starts")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS), help="score only these")
    arguments = parser.parse_args()
    logs = [log for log in LOGS if not arguments.names or any(log in named for named in arguments.names)]
    methods = {key: method for key, method in METHODS.items() if key in arguments.methods}
    titles = [method.title for method in methods.values()]
    try:
        splits = [log.load(arguments.folder) for log in logs]
    except (OSError, ValueError) as error:
        parser.error(str(error))

    band = ["Coverage of gpdm's 95% band"] if "gpdm" in methods else []
    print_heading("Free-run RMSE", [*titles, "GP-NARX, published", "Best published", *band])
    results = []
    for log, split in zip(logs, splits):
        results.append({key: score(method, log, split) for key, method in methods.items()})
        print_row(accuracy_cells(log, results[-1]))

    print_heading("\nCPU seconds to choose and fit a model", ["Training rows", *titles])
    for log, split, scores in zip(logs, splits, results):
        rows = sum(len(part.y) for part in split.train)
        print_row([log.name, f"{rows:,}", *(figure(result.seconds, ".1f") for result in scores.values())])

    print_heading("\nThe models chosen", titles)
    for log, scores in zip(logs, results):
        print_row([log.name, *(result.model or "–" for result in scores.values())])


if __name__ == "__main__":
    main()
