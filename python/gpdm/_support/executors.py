"""Running one job on many ranges of samples, on an executor's workers, without sending the job with each range.

The job crosses as bytes from cloudpickle, so that it may hold lambdas. A worker keeps the jobs that it has unpacked.
"""

from __future__ import annotations

import concurrent.futures
import pickle
import secrets
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator
from queue import SimpleQueue
from typing import Any, TypeVar

from .checks import thread_count

Result = TypeVar("Result")
Job = Callable[[int, int], Result]

_MOST_KEPT = 4
_unpacked: dict[str, Job[Any]] = {}
_unpacking = threading.Lock()


def _run(token: str, payload: bytes | None, begin: int, end: int) -> Any:
    """On a worker. Gives None if the job was neither sent nor kept."""
    with _unpacking:
        if token not in _unpacked and payload is not None:
            _unpacked[token] = pickle.loads(payload)
            if len(_unpacked) > _MOST_KEPT:
                del _unpacked[next(iter(_unpacked))]
        job = _unpacked.get(token)
    return None if job is None else job(begin, end)


def _pack(job: Job[Any]) -> bytes:
    import cloudpickle

    try:
        payload: bytes = cloudpickle.dumps(job)
    except Exception as error:
        raise TypeError(f"the model, controller and requirement cannot be sent to the executor: {error}") from error
    return payload


def scatter(
    executor: Any, job: Job[Result], total: int, chunk: int, whole_chunks: bool
) -> Generator[tuple[int, int, Result], None, None]:
    """Yields (begin, end, job(begin, end)) for ranges that cover [0, total), as they finish."""
    distributed = sys.modules.get("distributed")
    on_dask = distributed is not None and isinstance(executor, distributed.Client)
    if on_dask:
        workers = max(sum(executor.nthreads().values()), 1)
    elif isinstance(executor, concurrent.futures.Executor):
        workers = getattr(executor, "_max_workers", None) or thread_count(None)
    else:
        raise TypeError(f"executor must be a concurrent.futures.Executor or a Dask Client, got {executor!r}")

    # Enough ranges to keep all workers busy to the end, and few enough that a lost one costs little.
    size = chunk if whole_chunks else min(-(-total // (4 * workers)), 4 * chunk)
    ranges = ((begin, min(begin + size, total)) for begin in range(0, total, size))
    token = secrets.token_hex(16)
    submit: Callable[[int, int, bool], Any]
    if on_dask:
        # As a task's result, and not scattered, the bytes reach each worker once and outlive any worker's death.
        held = executor.submit(bytes, _pack(job), pure=False)
        submit, workers = lambda begin, end, _: executor.submit(_run, token, held, begin, end, pure=False), 2 * workers
    elif isinstance(executor, concurrent.futures.ThreadPoolExecutor):
        submit = lambda begin, end, _: executor.submit(job, begin, end)  # noqa: E731
    else:
        # These workers cannot be addressed. The first ranges carry the job, and so does one that comes back unknown.
        payload = _pack(job)
        submit = lambda begin, end, carry: executor.submit(_run, token, payload if carry else None, begin, end)  # noqa: E731

    running: dict[Any, tuple[int, int]] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    to_carry = deque(span for _, span in zip(range(workers), ranges))
    try:
        while True:
            while len(running) < workers and (span := to_carry[0] if to_carry else next(ranges, None)):
                future = submit(*span, bool(to_carry))
                running[future] = span
                future.add_done_callback(finished.put)
                if to_carry:
                    to_carry.popleft()
            if not running:
                return
            future = finished.get()
            span, result = running.pop(future), future.result()
            if result is None:
                to_carry.append(span)
            else:
                yield *span, result
    finally:
        for future in running:
            future.cancel()
