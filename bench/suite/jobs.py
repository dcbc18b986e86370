"""The calls that are timed. Each is picklable, so that its memory can be measured in another process."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

import gpdm
from peers import Peer
from peers.study import NUGGET, Array, Study

from .flops import flops_per_step


class Job(Protocol):
    @property
    def units(self) -> int:
        """What the time is divided by: trajectory-steps, rows or calls."""

    def prepare(self) -> Callable[[], Any]:
        """Does the set-up, and returns the call to time."""


@dataclass(frozen=True)
class Call:
    function: Callable[[], Any]
    units: int = 1

    def prepare(self) -> Callable[[], Any]:
        return self.function


@dataclass(frozen=True)
class PeerRollout:
    """Drawing the innovations is timed, as it is in gpdm."""

    peer: Peer
    study: Study
    samples: int
    steps: int

    @property
    def units(self) -> int:
        return self.samples * self.steps

    def prepare(self) -> Callable[[], Array]:
        rollout, rng = self.peer.prepare(self.study), np.random.default_rng(0)
        return lambda: rollout(self.study.draw(rng, self.samples, self.steps))


@dataclass(frozen=True)
class Simulation:
    model: gpdm.StateSpaceModel | gpdm.OutputErrorModel | gpdm.HiddenStateModel
    start: dict[str, Any]  # `initial`, and `past_inputs` if there are lags.
    drive: dict[str, Any]  # `inputs` or `controller`.
    samples: int
    steps: int
    memory: int | str | gpdm.Informative = 1
    threads: int = 1

    @property
    def units(self) -> int:
        return self.samples * self.steps

    def prepare(self) -> Callable[[], gpdm.Run]:
        return lambda: self.run(self.samples)

    def arguments(self, samples: int) -> dict[str, Any]:
        """Those that `simulate` and `verify` share."""
        options = {"samples": samples, "steps": self.steps, "memory": self.memory, "threads": self.threads, "rng": 0}
        return self.start | self.drive | options

    def run(self, samples: int, **options: Any) -> gpdm.Run:
        return self.model.simulate(**self.arguments(samples) | options)

    def describe(self) -> dict[str, Any]:
        gp, news = self.model.gp, self._news()
        capacity = self.steps if self.memory == "full" else getattr(self.memory, "capacity", self.memory)
        stored = np.minimum(np.cumsum(news, axis=0) - news, capacity)
        flops = flops_per_step(gp.rank, gp.mean.A.shape[1], stored, news & (stored == capacity))
        sizes = {"rank": int(gp.rank.max()), "stored": int(stored.max()), "flops": flops}
        return sizes | {"samples": self.samples, "steps": self.steps, "threads": self.threads}

    def _news(self) -> Array:
        """Whether each step of the first sample stores its point, shape (steps, outputs).

        A selective memory stores one whose variance, which includes a nugget, exceeds that by ten more.
        """
        gp = self.model.gp
        if isinstance(self.memory, int):
            return np.ones((self.steps, len(gp.rank)), dtype=bool)
        nuggets = NUGGET * np.array([sum(part.variance for part in kernel.parts) for kernel in gp.kernels])
        simulator, variances = self.model.simulator(**self.start, memory=self.memory, rng=0), []
        for u in self.run(1).inputs[0]:
            variances.append(simulator.predict(u).variance)
            simulator.step(u)
        return np.array(variances) - self.model.process_noise_variance > 11 * nuggets
