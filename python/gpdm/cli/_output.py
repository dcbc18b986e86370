"""The files that commands write. Each is made whole in memory before any is written."""

from __future__ import annotations

import csv
import io
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._support.checks import Array
from .._support.extras import optional
from .._support.files import check_name, check_writable, write_atomically
from .._support.limits import require_memory

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


def check_targets(sources: Iterable[Path | None], *targets: Path | None) -> None:
    """Refuses, before any long work, a target that cannot be written or that would replace another file in use."""
    taken = [source.resolve() for source in sources if source is not None]
    for target in filter(None, targets):
        check_name(target)
        whole = target.resolve()
        # Where letter case is ignored, as on macOS, two names that differ can be one file.
        if whole in taken or (whole.exists() and any(each.exists() and whole.samefile(each) for each in taken)):
            raise ValueError(f"{target} is already used by this command: write to another file")
        if whole.is_dir():
            raise ValueError(f"{target} is a folder: name a file")
        if not whole.parent.is_dir():
            raise ValueError(f"cannot write {target}: its folder does not exist")
        check_writable(target)
        taken.append(whole)


def check_replaceable(target: Path, signature: bytes, kind: str) -> None:
    """A forgotten name after -o must not cost the user a log."""
    if target.is_file():
        with target.open("rb") as file:
            if file.read(len(signature)) not in (signature, b""):
                raise ValueError(f"{target} exists and is not {kind}: name another file after -o, or delete it first")


def check_picture(path: Path | None) -> None:
    if path is not None:
        if path.suffix.lower() not in _PICTURE_SUFFIXES:
            raise ValueError(f"a picture's name must end in {', '.join(_PICTURE_SUFFIXES)}, got {path}")
        optional("matplotlib", "plot")


def picture(path: Path, draw: Callable[[Any], object]) -> bytes:
    """What `draw(figure)` gives, in the format of the path's suffix. It needs no screen."""
    figure = optional("matplotlib.figure", "plot").Figure(figsize=(8, 5.5), layout="constrained")
    draw(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=110)
    return buffer.getvalue()


def _as_text(name: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    start = name.lstrip()[:1]
    return f"'{name}" if start in tuple("=+-@") or name[0] in "\t\r\n" else name


def require_table(rows: float, columns: int) -> None:
    require_memory(100.0 * rows * columns, "the CSV file", "write fewer samples or steps")


def table(names: Sequence[str], columns: Sequence[Array]) -> str:
    """CSV, with numbers that read back exactly and an empty cell for NaN."""
    require_table(len(columns[0]), len(columns))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_as_text, names))
    writer.writerows(zip(*(np.where(np.isnan(column), None, column).tolist() for column in columns)))  # type: ignore[call-overload]
    return text.getvalue()


def write(target: Path | None, text: str | None, plot: Path | None, draw: Callable[[Any], object]) -> None:
    """Writes the table, to standard output if it has no target, and the picture if one was asked for."""
    image = None if plot is None else picture(plot, draw)
    if text is not None and target is None:
        sys.stdout.write(text.replace("\r\n", "\n"))
    elif text is not None and target is not None:
        # Excel reads UTF-8 only after a byte-order mark, which other readers are spared unless it is needed.
        write_atomically(target, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
    if plot is not None and image is not None:
        write_atomically(plot, image)
