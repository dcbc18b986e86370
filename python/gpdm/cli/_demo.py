"""From a log to tuned gains on a made-up rig, by the commands that a user would type."""

from __future__ import annotations

import argparse
import importlib.util
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._analysis.corridors import Corridor, Course
from .._analysis.judge import excess
from .._analysis.verdict import Verification
from .._simulation.controllers import PID
from .._support.checks import Array
from .._support.files import check_name, write_atomically
from . import _heaters, _output, _paper, _tune, _verify
from ._quoting import command_line

_ROWS, _TRUE_RUNS = 400, 1000
_GOALS = np.array([[0, 40, 35], [300, 50, 45], [600, 50, 45]])
_REQUIREMENTS = "--initial 20,20 --limits 0,100 --overshoot 0.2 --settles 1,200"
_GUESS = "5,0.2,0"


def demo(arguments: argparse.Namespace) -> None:
    if arguments.paper:
        if arguments.target is not None:
            raise ValueError("--paper writes no files: leave out -o")
        return _paper.study()
    folder = arguments.target or Path(tempfile.mkdtemp(prefix="gpdm-demo-"))
    log, goals, model, picture, report = (
        folder / name for name in ("rig.csv", "goals.csv", "plant.gpdm", "verdict.png", "tuning.html")
    )
    _write_once(
        folder,
        {
            log: _output.table(["time_s", *_heaters.INPUTS, *_heaters.OUTPUTS], _heaters.log(_ROWS)),
            goals: _output.table(["time_s", *_heaters.OUTPUTS], list(_GOALS.T)),
        },
        [model, picture, report],
    )
    print(f"{log} is the log of a made-up rig, on which two heaters warm two blocks that touch.")

    def typed(*words: object) -> argparse.Namespace:
        print(f"\n$ {command_line(words)}", flush=True)
        parsed: argparse.Namespace = arguments.parse(list(map(str, words)))
        return parsed

    learn = typed(
        "identify", log, "--inputs", ",".join(_heaters.INPUTS), "--outputs", ",".join(_heaters.OUTPUTS), "-o", model
    )
    learn.command(learn)
    can_draw = importlib.util.find_spec("matplotlib") is not None
    print("\nGains that were guessed:", end="")
    guessed = typed("verify", model, goals, *["--pid", _GUESS] * 2, *_REQUIREMENTS.split())
    _compare(_verify.judge(guessed)[0])
    print("\nGains that are tuned:", end="")
    pictures = ["--plot", picture, "--report", report] * can_draw
    _compare(_tune.search(typed("tune", model, goals, "--form", "pi", *_REQUIREMENTS.split(), *pictures))[0].verdict)
    print(
        f"\nThe tuned loops are drawn in {picture}, and {report} has the whole review."
        if can_draw
        else "\nA picture needs matplotlib: the plot extra."
    )
    return None


def _write_once(folder: Path, tables: dict[Path, str], later: list[Path]) -> None:
    """Only a folder that the demo has written to before may hold files of these names."""
    ours = all(path.is_file() and path.read_bytes() == text.encode() for path, text in tables.items())
    for path in [*tables, *later]:
        if path.exists() and not ours:
            raise ValueError(f"the demo would replace {path}: name another folder after -o")
    check_name(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in tables.items():
        write_atomically(path, text.encode())


def _holds(corridor: Corridor, outputs: Array) -> NDArray[np.bool_]:
    y = outputs[..., corridor.signal]
    ranges = np.array([(y[:, first:end].min(axis=1), y[:, first:end].max(axis=1)) for first, end in corridor.spans])
    return np.asarray((excess(corridor, iter([ranges.transpose(2, 0, 1), y[:, :1, None]])) <= 0).all(axis=1))


def _compare(verdict: Verification) -> None:
    """The true rig has one set of equations, so only its sensors' noise differs from run to run."""
    course = Course.of(verdict._request)
    controller = verdict._request.controller
    assert isinstance(controller, PID)
    setpoints = np.column_stack([column for _, column in course.setpoints])
    true, _, _ = _heaters.run(
        _heaters.pi_law(controller.kp, controller.ki, setpoints), course.steps, _TRUE_RUNS, seed=2
    )
    met = np.array([_holds(course.corridor(each), true) for each in verdict._named])
    rows = [(clause.text, clause.probability, share) for clause, share in zip(verdict.clauses, met.mean(axis=1))]
    print(f"  {'Requirement':40}{'Sampled plants':>16}{'The true rig':>14}")
    for text, sampled, actual in [*rows, ("All of them", verdict.probability, met.all(axis=0).mean())]:
        print(f"  {text:40}{sampled:16.1%}{actual:14.1%}")
    if verdict.outside:
        print(f"  {verdict.outside:,} of the {verdict.samples:,} samples went outside the region that the log covered.")
