"""Keeps BLAS on one thread. On small matrices its own threads only spin, and their number would change the rounding.

OpenBLAS on pthreads has one limit for the process, which threadpoolctl lets only the thread that set it restore. MKL
and builds on OpenMP have a limit for each thread. So a thread of its own holds the first kind for as long as any fit
runs, and each thread that computes sets the second.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial

_turn, _held, _fits = threading.Lock(), ExitStack(), list[None]()
_own = threading.local()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which must be loaded to be limited.
    from threadpoolctl import ThreadpoolController

    limit, before = partial(ThreadpoolController().select(user_api="blas").limit, limits=1), worker_limit()
    with _turn:
        if not _fits:
            _hold(limit)
        _fits.append(None)
    try:
        _own.limit = limit
        with limit():
            yield
    finally:
        _own.limit = before
        with _turn:
            _fits.pop()
            if not _fits:
                _held.close()


def _hold(limit: Callable[[], AbstractContextManager[object]]) -> None:
    with ExitStack() as stack:
        holder, limits = stack.enter_context(ThreadPoolExecutor(1)), ExitStack()
        stack.callback(lambda: holder.submit(limits.close).result())
        holder.submit(lambda: limits.enter_context(limit())).result()
        _held.push(stack.pop_all())


def worker_limit() -> Callable[[], object] | None:
    """What a new thread must call to have this thread's limit, if there is one."""
    return getattr(_own, "limit", None)
