"""On random plants whose truth is known, a verdict's probability is how often the true plant passes."""

import numpy as np

import gpdm
from gpdm.requirements import Within
from plants import levels

STEPS, RUNS, GOAL = 160, 300, 0.4


class Rig:
    """Two lags behind a dead time and a valve, with a load or a drift, and a noisy sensor."""

    def __init__(self, seed):
        rng = np.random.default_rng([7, seed])
        self.slow, self.fast, self.delay = rng.uniform(6, 20), rng.uniform(1.5, 4), rng.integers(5)
        self.noise, self.keep = rng.uniform(0.005, 0.04), rng.uniform(0.9, 0.98)
        self.load, self.drift = rng.uniform(0.01, 0.04) * np.eye(2)[seed % 2]
        self.valve = [lambda u: u, lambda u: u + 0.25 * u**2, lambda u: u - np.clip(u, -0.1, 0.1)][seed % 3]
        self.kp = 0.6 * self.slow / (self.fast + self.delay + 2)

    def run(self, law, steps, runs, rng):
        """The true and the measured outputs, each (steps + 1, runs)."""
        inner, outer, wander = np.zeros((3, runs))
        queue, true, measured = [np.zeros(runs)] * self.delay, [], []
        for t in range(steps + 1):
            true.append(outer + self.drift * wander)
            measured.append(true[-1] + rng.normal(0, self.noise, runs))
            queue = [*queue, law(t, measured[-1])]
            inner = inner + (self.valve(queue.pop(0)) + self.load * wander - inner) / self.fast
            outer = outer + (inner - outer) / self.slow
            wander = self.keep * wander + np.sqrt(1 - self.keep**2) * rng.standard_normal(runs)
        return np.array(true), np.array(measured)

    def pi(self):
        integral = 0.0

        def law(t, y):
            nonlocal integral
            integral = integral + self.kp / self.slow * (GOAL - y)
            return self.kp * (GOAL - y) + integral

        return law


def test_the_tightest_limit_that_passes_is_kept_and_the_loosest_that_fails_is_broken():
    kept, broken = [], []
    for seed in range(12):
        rig, rng = Rig(seed), np.random.default_rng(seed)
        u = 1.5 * levels(rng, 901, int(1.5 * rig.slow))
        model = gpdm.identify(rig.run(lambda t, y, u=u: u[t], 900, 1, rng)[1], u, progress=False)
        worst = np.abs(rig.run(rig.pi(), STEPS, RUNS, rng)[0][STEPS // 2 :] - GOAL).max(axis=0)
        widths = np.geomspace(0.002, 0.5, 150)
        verdict = gpdm.verify(
            model,
            [Within(GOAL - width, GOAL + width, after=STEPS // 2) for width in widths],
            initial=gpdm.AtRest(0, 0),
            controller=gpdm.PID(rig.kp, rig.kp / rig.slow, 0, GOAL),
            steps=STEPS,
            samples=RUNS,
            rng=0,
        )
        chances = np.array([clause.probability for clause in verdict.clauses])
        kept.append(np.mean(worst <= widths[chances >= 0.9].min()))
        broken.append(np.mean(worst > widths[chances <= 0.1].max()))
    # The upper bounds refuse a band that is wider than it needs to be.
    assert 0.85 < np.mean(kept) < 0.97
    assert 0.85 < np.mean(broken) < 0.97
    assert min(*kept, *broken) > 0.5
