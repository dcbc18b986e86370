"""Whether a message goes to a Python caller or to a user of the shell, who have different remedies at hand."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_shell = ContextVar("in_shell", default=False)


@contextmanager
def addressing_the_shell() -> Iterator[None]:
    token = _in_shell.set(True)
    try:
        yield
    finally:
        _in_shell.reset(token)


def worded(in_python: str, in_shell: str) -> str:
    return in_shell if _in_shell.get() else in_python


def option(name: str) -> str:
    """A keyword argument or its flag, ready for a value."""
    return worded(f"{name}=", f"--{name.replace('_', '-')}=")
