"""The probability that a controller meets its requirements."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._dynamics.memory import Memory, warn_of_forgetting
from .._dynamics.rest import Initial
from .._models.base import DynamicalModel, check_model
from .._simulation.controllers import Controller
from .._simulation.rollout import Request, request, require_run, warn_of_divergence
from .._support.checks import Rng, thread_count
from .._support.executors import scatter
from .._support.limits import require_memory
from .._support.work import Work
from ..requirements import Overshoot
from .corridors import UNFINISHED, Corridor, Named, Trial
from .judge import Function, meets, strays
from .signs import warn_of_wrong_signs
from .verdict import Clause, Verification, confidence_interval, run_part

Requirement: TypeAlias = "Named | Function"

_CHUNK_BYTES = 48e6


class Tally(NamedTuple):
    """Of some samples: the failures' indices, and then counts."""

    failures: NDArray[np.int64]
    diverged: int
    forgetful: int
    outside: int
    held: NDArray[np.int64]  # Per requirement, and then per probe.
    strayed: NDArray[np.int64]  # Per direction of the region.

    @classmethod
    def of(cls, parts: Sequence[Tally]) -> Tally:
        failures, *counts = zip(*parts)
        return cls._make([np.concatenate(failures), *map(sum, counts)])


@dataclass(frozen=True)
class Job:
    """Judges a range of samples, a chunk at a time."""

    request: Request
    clauses: tuple[Corridor | Function, ...]
    probes: tuple[Corridor, ...]  # Counted, but not required.
    chunk: int
    threads: int

    def __call__(self, begin: int, end: int) -> Tally:
        return Tally.of([self._judge(first, min(first + self.chunk, end)) for first in range(begin, end, self.chunk)])

    def _judge(self, begin: int, end: int) -> Tally:
        plant, run = self.request.plant, run_part(self.request, begin, end, self.threads)
        left, diverged, forgetful = strays(plant, run, self.threads), run.diverged_at >= 0, run.forgotten > 0
        met = meets(plant, (*self.clauses, *self.probes), run, self.threads)
        failures, outside = begin + np.flatnonzero(~met[:, : len(self.clauses)].all(axis=1)), left.any(axis=1)
        return Tally(
            failures, int(diverged.sum()), int(forgetful.sum()), int(outside.sum()), met.sum(axis=0), left.sum(axis=0)
        )


def _listed(requirement: Any) -> list[Requirement]:
    listed = list(requirement) if isinstance(requirement, list | tuple) else [requirement]
    if not listed:
        raise ValueError("requirement is an empty list, which any run would meet: name at least one")
    for each in listed:
        if not (isinstance(each, Named) or callable(each)) or isinstance(each, type):
            raise TypeError(
                "requirement must be a function from a run to one bool per sample, an instance from "
                f"gpdm.requirements, or a list of these, got {each!r}"
            )
    return listed


def _text(clause: Corridor | Function, place: int) -> str:
    if isinstance(clause, Corridor):
        return clause.text
    name = getattr(clause, "__name__", "")
    return name if isinstance(name, str) and name.isidentifier() else f"function {place}"


def _strayed(checked: Request, counts: NDArray[np.int64]) -> tuple[str, ...]:
    plant = checked.plant
    inputs, outputs = plant.labels()
    states = outputs if plant.shows_state else [f"state {i}" for i in range(plant.states)]
    return tuple(name for name, count in zip(states + inputs, counts) if count) or ("how the signals go together",)


def verify(
    model: DynamicalModel,
    requirement: Requirement | Sequence[Requirement],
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
    """Estimates the probability, under the learned model, that a run meets all its requirements.

    `requirement` is one of `gpdm.requirements`, a function from a run to one bool per sample, or a list of these. The
    samples are judged in chunks, so memory does not grow with their number, and a function or a Python controller is
    called for each chunk. A diverged sample fails. `samples` is inferred from the arrays, or else 1,000. The other
    simulation arguments are those of `simulate`.

    `executor` is a `concurrent.futures.Executor` or a Dask `Client`, whose tasks use one thread each unless `threads`
    says otherwise. The result is the same as without it.
    """
    plant, listed = check_model(model), _listed(requirement)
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
    named = tuple(each for each in listed if isinstance(each, Named))
    trial = Trial.of(checked)
    clauses = tuple(trial.corridor(each) if isinstance(each, Named) else each for each in listed)
    total, spans = checked.samples, max(len(each.spans) if isinstance(each, Corridor) else 0 for each in clauses)
    require_memory(16.0 * total, f"the list of failures among {total} samples", "lower samples")
    workers = thread_count(1 if threads is None and executor is not None else threads)
    chunk = max(int(_CHUNK_BYTES / (checked.bytes_per_sample() + 32 * spans)), 1 if checked.calls_python else workers)
    if checked.calls_python:  # These chunks cannot be split later, so there must be enough for an executor.
        chunk = min(chunk, max(-(-total // 32), 128))
    if executor is None:
        require_run(plant, min(chunk, total), checked.steps, len(trial.outputs), "lower steps")
    probes = {
        place: probe
        for place, each in enumerate(listed, 1)
        if isinstance(each, Overshoot) and (probe := trial.short_of_halfway(each))
    }
    job = Job(checked, clauses, tuple(probes.values()), chunk, workers)

    verdicts: dict[int, Tally] = {}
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

    tally = Tally.of([verdicts[begin] for begin in sorted(verdicts)])
    warn_of_wrong_signs(checked)
    warn_of_divergence(tally.diverged, total, "they count as failures")
    if memory is None:
        warn_of_forgetting(tally.forgetful, total, checked.memory)
    passed = total - len(tally.failures)
    remarks = {place: UNFINISHED for place, count in zip(probes, tally.held[len(clauses) :]) if 2 * count > total}
    return Verification(
        passed / total,
        confidence_interval(passed, total),
        tally.failures,
        total,
        tally.diverged,
        checked,
        chunk,
        replay_rng,
        tally.forgetful,
        tuple(
            Clause(_text(clause, place) + remarks.get(place, ""), held / total, confidence_interval(held, total))
            for place, (clause, held) in enumerate(zip(clauses, tally.held.tolist()), 1)
        ),
        tally.outside,
        named,
        _strayed(checked, tally.strayed) if tally.outside else (),
    )
