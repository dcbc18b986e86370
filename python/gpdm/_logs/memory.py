"""The memory that reading takes, checked before any of it is allocated."""

from .._support.limits import require_memory
from .faults import Refusal

_SEPARATORS = b",;|\t \n\n"


def require_room(size: float, what: str, remedy: str = "split it, or export fewer rows or columns") -> None:
    try:
        require_memory(size, what, remedy)
    except ValueError as error:
        raise Refusal(str(error)) from None


def text_cost(sample: bytes) -> float:
    """For each byte of text: it is held as bytes, as a string, as lines and as cells, each a Python object."""
    return 5 + 70 * sum(map(sample.count, _SEPARATORS)) / len(sample)


def plain_cost(sample: bytes) -> float:
    """The least for each byte of text: its bytes, and a number for each cell of a plain table."""
    return 1 + 8 * max(sample.count(separator) for separator in b",;|\t\n") / len(sample)
