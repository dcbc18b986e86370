"""The `gpdm` command. Its flags are public; its Python names are not."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from ._arguments import attach_negatives, make_parser
from ._errors import run_guarded


def main(words: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(attach_negatives(sys.argv[1:] if words is None else words))
    return run_guarded(arguments.command, arguments)
