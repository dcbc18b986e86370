"""A mistake gives one line and a non-zero exit, never a traceback."""

from __future__ import annotations

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable
from typing import NoReturn

READ_OPTIONS = ("delimiter", "decimal", "encoding", "sheet")
_AS_KEYWORD = re.compile(rf"(?<=\s)(?=({'|'.join(READ_OPTIONS)})=)")


def say(kind: str, message: object) -> None:
    """On one line, with the remedies of `read_log` as flags."""
    print(f"gpdm: {kind}: {_AS_KEYWORD.sub('--', ' '.join(str(message).splitlines()))}", file=sys.stderr)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say("error", f"{message} (see {self.prog} --help)")
        raise SystemExit(2)


def run_guarded(command: Callable[[argparse.Namespace], int | None], arguments: argparse.Namespace) -> int:
    """The exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            status = command(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        say("error", "interrupted")
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has all it wants. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError:
        say("error", "out of memory: use fewer samples, a shorter memory or a lower --max-rank")
    except (ValueError, TypeError, ImportError) as error:
        say("error", error)
    else:
        return status or 0
    return 1
