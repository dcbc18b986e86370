"""The probability that a controller meets its requirement."""

from __future__ import annotations

import contextlib
import copy
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._dynamics.memory import Memory, warn_of_forgetting
from .._dynamics.rest import Initial
from .._models.base import DynamicalModel, check_model
from .._simulation.controllers import Controller
from .._simulation.rollout import Request, Run, request, warn_of_divergence
from .._support.checks import Rng, integer, thread_count
from .._support.executors import scatter
from .._support.limits import require_memory
from .._support.work import Work

_CHUNK_BYTES = 48e6
# A Python controller may keep state from step to step, so two chunks in one process must not run it at once.
_python_controller = threading.RLock()


def _run(request: Request, begin: int, end: int, threads: int) -> Run:
    with _python_controller if callable(request.controller) else contextlib.nullcontext():
        return request.part(begin, end).run(threads)


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """The verdict of `verify`. It prints as a sentence.

    The probability is under the learned model. It says nothing of behaviour that the logs never showed.

    Attributes:
        probability: The share of the sampled plants that met the requirement.
        interval: Its exact (Clopper–Pearson) 95% confidence interval.
        failures: The indices of the samples that did not, in order.
        samples: The number of sampled plants.
        diverged: How many of the failures overflowed.
        forgetful: How many samples dropped a point from their memory, and so did not follow one function.
    """

    probability: float
    interval: tuple[float, float]
    failures: NDArray[np.int64]
    samples: int
    diverged: int
    _request: Request
    _chunk: int
    _rng: Rng
    forgetful: int = 0

    @property
    def rng(self) -> Rng:
        """What to pass as `rng` to `simulate` or `simulator` to draw these samples again, even if none was given."""
        return copy.deepcopy(self._rng)

    def replay(self, sample: int) -> Run:
        """The run of one sample, bit for bit."""
        index = integer("sample", sample, 0, self.samples - 1)
        if not self._request.calls_python:
            return _run(self._request, index, index + 1, 1)
        # A NumPy function may round differently for another number of rows, so it gets the same chunk again.
        begin = index - index % self._chunk
        return _run(self._request, begin, min(begin + self._chunk, self.samples), 1)._sample(index - begin)

    def __repr__(self) -> str:
        digits = max(len(str(self.samples - 1)) - 2, 1)
        digits += 2 if 0 < len(self.failures) < 5 else 0  # The upper end must not round to 100%.
        low, high = (f"{100 * value:.{digits}f}%" for value in self.interval)
        return (
            f"The requirement held on {self.samples - len(self.failures):,} of {self.samples:,} sampled plants"
            + (f" ({self.diverged:,} diverged)" if self.diverged else "")
            + f": under the learned model its probability is {100 * self.probability:.{digits}f}%, "
            f"and between {low} and {high} with 95% confidence."
            + (f" {self.forgetful:,} of the samples dropped points from their memory." if self.forgetful else "")
        )


class Verdicts(NamedTuple):
    failures: NDArray[np.int64]
    diverged: int
    forgetful: int


@dataclass(frozen=True)
class Job:
    """Judges a range of samples, a chunk at a time."""

    request: Request
    requirement: Callable[[Run], ArrayLike]
    chunk: int
    threads: int

    def __call__(self, begin: int, end: int) -> Verdicts:
        verdicts = [self._judge(first, min(first + self.chunk, end)) for first in range(begin, end, self.chunk)]
        return Verdicts(
            np.concatenate([v.failures for v in verdicts]),
            sum(v.diverged for v in verdicts),
            sum(v.forgetful for v in verdicts),
        )

    def _judge(self, begin: int, end: int) -> Verdicts:
        run = _run(self.request, begin, end, self.threads)
        diverged = run.diverged_at >= 0
        try:
            with np.errstate(**({"over": "ignore", "invalid": "ignore"} if diverged.any() else {})):  # type: ignore[arg-type]
                passed = np.asarray(self.requirement(run))
        except Exception as error:
            raise ValueError(f"requirement raised {type(error).__name__}: {error}") from error
        if passed.shape != diverged.shape or passed.dtype != bool:
            raise ValueError(
                f"requirement must return one bool per sample, shape {diverged.shape}, got {passed.dtype} of shape "
                f"{passed.shape}"
            )
        return Verdicts(
            begin + np.flatnonzero(diverged | ~passed), int(diverged.sum()), int(np.count_nonzero(run.forgotten))
        )


def verify(
    model: DynamicalModel,
    requirement: Callable[[Run], ArrayLike],
    *,
    initial: Initial,
    inputs: ArrayLike | None = None,
    controller: Controller | None = None,
    steps: int | None = None,
    samples: int | None = None,
    memory: Memory | None = None,
    rng: Rng = None,
    past_inputs: ArrayLike | None = None,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Verification:
    """Estimates the probability, under the learned model, that a run meets `requirement`.

    `requirement(run)` gives one bool per sample. It is called on chunks of the samples, as a Python controller is, so
    memory does not grow with their number. A diverged sample fails whatever it says. `samples` is inferred from the
    arrays, or else 1,000. The other simulation arguments are those of `simulate`.

    `executor` is a `concurrent.futures.Executor` or a Dask `Client`, whose tasks use one thread each unless `threads`
    says otherwise. The result is the same as without it.
    """
    from scipy.special import betaincinv

    plant = check_model(model)
    if not callable(requirement):
        raise TypeError(f"requirement must be a function from a run to one bool per sample, got {requirement!r}")
    if rng is None:
        rng = int(np.random.default_rng().integers(2**63))
    replay_rng = copy.deepcopy(rng)
    checked = request(
        plant,
        plant.histories(initial, past_inputs),
        inputs,
        controller,
        steps,
        samples,
        memory,
        rng,
        default_samples=1000,
    )
    total = checked.samples
    require_memory(16.0 * total, f"the list of failures among {total} samples", "lower samples")
    workers = thread_count(1 if threads is None and executor is not None else threads)
    chunk = max(int(_CHUNK_BYTES / checked.bytes_per_sample()), 1 if checked.calls_python else workers)
    if checked.calls_python:  # These chunks cannot be split later, so there must be enough for an executor.
        chunk = min(chunk, max(-(-total // 32), 128))
    job = Job(checked, requirement, chunk, workers)

    verdicts: dict[int, Verdicts] = {}
    with Work("verify", 1, progress, unit="sample") as work:
        work.expect(total)
        if executor is None:
            ranges = ((begin, min(begin + chunk, total)) for begin in range(0, total, chunk))
            results = ((begin, end, job(begin, end)) for begin, end in ranges)
        else:
            results = scatter(executor, job, total, chunk, whole_chunks=checked.calls_python)
        for begin, end, verdict in results:
            verdicts[begin] = verdict
            work.advance(end - begin)

    failures = np.concatenate([verdicts[begin].failures for begin in sorted(verdicts)])
    diverged = sum(verdict.diverged for verdict in verdicts.values())
    warn_of_divergence(diverged, total, "they count as failures")
    forgetful = sum(verdict.forgetful for verdict in verdicts.values())
    if memory is None:
        warn_of_forgetting(forgetful, total, checked.memory)
    failed, passed = len(failures), total - len(failures)
    low = float(betaincinv(passed, failed + 1, 0.025)) if passed else 0.0
    high = float(betaincinv(passed + 1, failed, 0.975)) if failed else 1.0
    return Verification(passed / total, (low, high), failures, total, diverged, checked, chunk, replay_rng, forgetful)
