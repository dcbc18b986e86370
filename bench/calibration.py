"""Whether a verdict's probability is how often the true plant passes, on random plants whose truth is known.

    python bench/calibration.py [--first SEED] [--count N]

Each plant gives one log. A PI loop then runs on the model and on the true equations, and `verify` judges a ladder of
limits on its settled error. A user who tunes up to a limit would take the tightest one that passes.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import gpdm
from gpdm.requirements import Within

Array = NDArray[np.float64]
Law = Callable[[int, Array], Array | float]
ROWS, STEPS, RUNS, GOAL, SURE = 900, 160, 300, 0.4, 0.9
WIDTHS = np.geomspace(0.002, 0.5, 150)
# From the command and the last position to the next position.
VALVES: list[Callable[[Array, Array], Array]] = [
    lambda u, _: u,
    lambda u, _: u + 0.25 * u**2,
    lambda u, _: u - np.clip(u, -0.1, 0.1),
    lambda u, at: np.clip(at, u - 0.04, u + 0.04),
    lambda u, at: np.clip(u, at - 0.2, at + 0.2),
]


class Rig:
    """Two lags behind a dead time and a valve, with a load or a drift, and a noisy sensor."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng([7, seed])
        self.slow, self.fast, self.delay = rng.uniform(6, 20), rng.uniform(1.5, 4), int(rng.integers(5))
        self.noise, self.keep = rng.uniform(0.005, 0.04), rng.uniform(0.9, 0.98)
        self.load, self.drift = rng.uniform(0.01, 0.04) * np.eye(2)[seed % 2]
        self.valve = VALVES[seed % len(VALVES)]
        self.kp = 0.6 * self.slow / (self.fast + self.delay + 2)

    def run(self, law: Law, steps: int, runs: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The true and the measured outputs, each (steps + 1, runs)."""
        position, inner, outer, wander = np.zeros((4, runs))
        queue, true, measured = [np.zeros(runs)] * self.delay, [], []
        for t in range(steps + 1):
            true.append(outer + self.drift * wander)
            measured.append(true[-1] + rng.normal(0, self.noise, runs))
            queue = [*queue, law(t, measured[-1]) + np.zeros(runs)]
            position = self.valve(queue.pop(0), position)
            inner = inner + (position + self.load * wander - inner) / self.fast
            outer = outer + (inner - outer) / self.slow
            wander = self.keep * wander + np.sqrt(1 - self.keep**2) * rng.standard_normal(runs)
        return np.array(true), np.array(measured)

    def pi(self) -> Law:
        integral = np.zeros(())

        def law(t: int, y: Array) -> Array:
            nonlocal integral
            integral = integral + self.kp / self.slow * (GOAL - y)
            return self.kp * (GOAL - y) + integral

        return law


class Outcome(NamedTuple):
    kept: float  # The share of true runs that keep the tightest limit with a probability of `SURE`.
    broken: float  # The share that break the loosest limit with a probability of 1 − `SURE`.
    seconds: float


def trial(seed: int) -> Outcome:
    rig, rng = Rig(seed), np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1.2, 1.2, ROWS), rng.integers(int(rig.slow), int(3 * rig.slow), ROWS))[: ROWS + 1]
    y, start = rig.run(lambda t, _: u[t], ROWS, 1, rng)[1], time.process_time()
    model = gpdm.identify(y, u, threads=1, progress=False)
    seconds = time.process_time() - start
    worst = np.abs(rig.run(rig.pi(), STEPS, RUNS, rng)[0][STEPS // 2 :] - GOAL).max(axis=0)
    ladder = [Within(GOAL - width, GOAL + width, after=STEPS // 2) for width in WIDTHS]
    pid = gpdm.PID(rig.kp, rig.kp / rig.slow, 0, GOAL)
    verdict = gpdm.verify(model, ladder, initial=gpdm.AtRest(0, 0), controller=pid, steps=STEPS, samples=RUNS, rng=0)
    chances = np.array([clause.probability for clause in verdict.clauses])
    passed, failed = WIDTHS[chances >= SURE].min(initial=np.inf), WIDTHS[chances <= 1 - SURE].max(initial=0)
    return Outcome(float(np.mean(worst <= passed)), float(np.mean(worst > failed)), seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=100)
    parser.add_argument("--count", type=int, default=40)
    given = parser.parse_args()
    kept, broken, seconds = np.transpose([trial(seed) for seed in range(given.first, given.first + given.count)])
    print("| The verdict | True runs that agree, mean | Least | Plants on which most disagree |\n|---|--:|--:|--:|")
    for title, shares in ((f"Passes with {SURE:.0%}", kept), (f"Fails with {SURE:.0%}", broken)):
        print(f"| {title} | {shares.mean():.0%} | {shares.min():.0%} | {np.sum(shares < 0.5)} of {len(shares)} |")
    print(f"\n`identify` took {np.median(seconds):.1f} CPU seconds in the median.")


if __name__ == "__main__":
    main()
