"""Redraws the paper's figures."""

from __future__ import annotations

import argparse
from pathlib import Path

from .._support.files import write_atomically
from ..cli._errors import Parser, run_guarded
from ..cli._output import picture
from ._figures import FIGURES


def _redraw(arguments: argparse.Namespace) -> None:
    for draw in FIGURES:
        path = arguments.folder / f"{draw.__name__.replace('_', '-')}.png"
        content = picture(path, draw)
        arguments.folder.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
        print(path)


if __name__ == "__main__":
    parser = Parser(prog="python -m gpdm.case_studies", description="Redraws the paper's figures from live runs.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path("figures"), help="where to put them (figures)")
    raise SystemExit(run_guarded(_redraw, parser.parse_args()))
