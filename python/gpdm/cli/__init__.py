"""The `gpdm` command. Its flags are public; its Python names are not."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from .._support.system import system
from ._arguments import attach_negatives, make_parser
from ._errors import prepare_streams, run_guarded


def main(words: Sequence[str] | None = None) -> int:
    prepare_streams()
    arguments = make_parser().parse_args(attach_negatives(sys.argv[1:] if words is None else words))
    return run_guarded(_run, arguments)


def _run(arguments: argparse.Namespace) -> int | None:
    """Wildcards count only where several logs may stand. After -o, one would overwrite whatever it matched."""
    if "logs" in arguments:
        arguments.logs = _matches(arguments.logs)
    if "more_logs" in arguments:
        arguments.log, *arguments.more_logs = _matches([arguments.log, *arguments.more_logs])
    status: int | None = arguments.command(arguments)
    return status


def _matches(words: Sequence[Path]) -> list[Path]:
    files = []
    for word in words:
        if not (found := system.matches(word)):
            raise ValueError(f"no file matches {word}")
        files += found
    return files
