"""Long work: threads, a progress bar and Ctrl-C."""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from .blas import worker_limit
from .checks import thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")


@functools.cache
def _bar_class() -> Any:
    from tqdm import tqdm

    # No monitor thread: it would outlive the work, and make a later fork unsafe.
    return type("Bar", (tqdm,), {"monitor_interval": 0})


def next_in(queue: SimpleQueue[Item]) -> Item:
    """Waits for it in short spells, since on Windows Ctrl-C does not end a wait."""
    while True:
        with contextlib.suppress(Empty):
            return queue.get(timeout=0.1)


class Work:
    """A context in which jobs run on threads, count toward one bar, and stop soon after an exception or Ctrl-C.

    With `progress=None` the bar shows on a terminal, after a second.
    """

    def __init__(self, label: str, threads: int | None, progress: bool | None, unit: str = "step") -> None:
        if progress not in (None, True, False):
            raise TypeError(f"progress must be None, True or False, got {progress!r}")
        self.threads = thread_count(threads)
        self._stopped = threading.Event()
        self._bar = _bar_class()(
            desc=label,
            total=0,
            unit=unit,
            leave=False,
            delay=0 if progress else 1,
            # A windowed program has no stream to draw on.
            disable=True if sys.stderr is None else None if progress is None else not progress,
        )

    def __enter__(self) -> Work:
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.close()

    def check(self) -> None:
        """Called by jobs now and then; raises once the work has stopped."""
        if self._stopped.is_set():
            raise CancelledError

    def expect(self, count: int) -> None:
        self._bar.total += count

    def advance(self, count: int = 1) -> None:
        self._bar.update(count)

    def map(self, job: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        self.expect(len(items))
        if self.threads == 1 or len(items) <= 1:
            results = []
            for item in items:
                results.append(job(item))
                self.advance()
            return results
        with ThreadPoolExecutor(self.threads, initializer=worker_limit()) as pool:
            futures = [pool.submit(job, item) for item in items]
            try:
                finished: SimpleQueue[Future[Result]] = SimpleQueue()
                for future in futures:
                    future.add_done_callback(finished.put)
                for _ in futures:
                    next_in(finished).result()
                    self.advance()
            except BaseException:
                self._stopped.set()
                pool.shutdown(cancel_futures=True)
                raise
        return [future.result() for future in futures]
