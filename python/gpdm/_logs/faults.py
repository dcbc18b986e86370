"""Gives one form to the many ways in which other libraries fail on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager


class Refusal(ValueError):
    """A cause that is already put in the user's terms."""


@contextmanager
def library_faults(kind: str) -> Iterator[None]:
    """Whatever the block raises, but for a `Refusal`, is taken to mean that the file is damaged."""
    try:
        yield
    except Refusal:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        if isinstance(error, NotImplementedError):
            raise Refusal(
                f"the {kind} is damaged, or has a feature that cannot be read: {cause}; "
                "save it again with the usual options"
            ) from None
        raise damaged(kind, cause) from None


def damaged(kind: str, problem: str) -> Refusal:
    return Refusal(f"the {kind} is damaged: {problem}; copy or save it again")
