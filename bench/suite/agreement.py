"""Whether a peer samples the distribution that gpdm does. Distances are in deviations of gpdm's states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from peers import Peer
from peers.study import Rollout

from .workloads import closed_loop, closed_loop_study

# Round-off and compression leave about 2e-4. A window of two in place of one gives about 0.1.
PATH_TOLERANCE = 0.01
_REFERENCE_SAMPLES = 2000


class Agreement(NamedTuple):
    holds: bool
    finding: str

    def __str__(self) -> str:
        return self.finding if self.holds else f"FAILED: {self.finding}"


def path_gap(rollout: Rollout, memory: int | str, steps: int = 20, *, dense: bool = False) -> float:
    """The largest distance between the peer's and gpdm's states, given the same innovations.

    They are a batch of two, and then one trajectory without any, which is the mean run.
    """
    work, gaps = closed_loop(2, steps, memory=memory, dense=dense), []
    for innovations in np.random.default_rng(1).standard_normal((2, steps, 3)), np.zeros((1, steps, 3)):
        gaps.extend(rollout(innovations) - work.run(len(innovations), innovations=innovations).states)
    deviations = closed_loop(2, steps, memory=memory).run(_REFERENCE_SAMPLES).states[:, 1:].std(axis=0)
    return float(np.max(np.abs(gaps)[:, 1:] / deviations))


def same_paths(rollout: Rollout, memory: int | str, steps: int = 20, *, dense: bool) -> Agreement:
    gap = path_gap(rollout, memory, steps, dense=dense)
    return Agreement(gap < PATH_TOLERANCE, f"paths within {gap:.0e} deviations of memory={memory!r}")


def _moments(rollout: Rollout, memory: int | str, samples: int = 200, steps: int = 10) -> Agreement:
    """Compares the last states' means and deviations, and allows four standard errors of each."""
    theirs = rollout(np.zeros((samples, steps, 3)))[:, -1]
    ours = closed_loop(1, steps, memory=memory).run(_REFERENCE_SAMPLES).states[:, -1]
    shift = np.max(np.abs(theirs.mean(axis=0) - ours.mean(axis=0)) / ours.std(axis=0))
    ratios = theirs.std(axis=0) / ours.std(axis=0)
    error = np.sqrt(1 / samples + 1 / _REFERENCE_SAMPLES)
    return Agreement(
        bool(shift < 4 * error and np.max(np.abs(ratios - 1)) < 4 * error / np.sqrt(2)),
        f"against memory={memory!r}, {samples} samples at step {steps}: means within {shift:.2f} deviations, "
        f"deviations {ratios.min():.2f} to {ratios.max():.2f} times gpdm's",
    )


def _spread(memory: int | str, steps: int) -> float:
    states = closed_loop(1, steps, memory=memory).run(500).states
    return float(np.linalg.norm(states[:, -1].std(axis=0)))


def check(peer: Peer) -> Agreement:
    rollout = peer.prepare(closed_loop_study(dense=True))
    if peer.takes_innovations:
        holds, finding = same_paths(rollout, peer.memory, steps=4 if peer.chunk else 20, dense=True)
    else:
        holds, finding = _moments(rollout, peer.memory)
    if peer.memory != 1:
        ratio = _spread(peer.memory, 300) / _spread(1, 300)
        finding += f"; at step 300 that memory has {ratio:.2f} times the spread of memory=1"
    return Agreement(holds, finding)
