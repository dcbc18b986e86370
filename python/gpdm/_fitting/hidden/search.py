"""From linear starts to a few good structures, a unit, a state or a row of delay at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._support.work import Work
from . import delays, growth
from .bounded import Ordeal
from .disturbance import Disturbances
from .logs import Delays, Logs, Rows
from .structure import FAILURES, KNOTS, Structure
from .subspace import Subspace, refined, restabilised
from .training import EXACT, Trainer, errors, overall

_ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 28, 32)
_MOST_STEPS = 8
_MOST_PARAMETERS = 400
_COSTLY = 4e8  # Multiplications in one step of a descent.
_SHORT = 1500  # Values of the outputs.
_FRAGMENT = 500  # Values in an experiment. With fewer, its start is a large part of what is fitted.
_WHITE = 0.98  # The innovations' share of the residuals' deviation.
_POOR = 0.4  # Of the outputs' deviation.
_UNBOUNDED = 1e3  # What a score is multiplied by if the structure runs away on other inputs.


class Trial(NamedTuple):
    score: float
    structure: Structure


class Track(NamedTuple):
    trials: list[Trial]
    reason: str  # Why the predictor was fitted, or nothing.
    rows: Callable[[Structure], Rows]


def ranked(trials: Iterable[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda trial: trial.score)


def most_states(logs: Logs) -> int:
    """The highest order that leaves four values of the outputs for each of a linear model's parameters."""
    scored = logs.rows((0,) * logs.inputs).scored
    return max(int(scored / (4 * (logs.inputs + logs.outputs + len(logs.experiments) / 2))) - 1, 1)


class Search:
    """On one track. `judges` are further rows of a long log, which only score."""

    def __init__(self, logs: Logs, judges: Logs | None, predictor: bool, order: int | None, work: Work) -> None:
        self._predictor, self._order, self._work = predictor, order, work
        self._has_grown = False
        self._values = logs.rows((0,) * logs.inputs).scored
        self._most = most_states(logs)
        self._fragmented = len(logs.experiments) > max(2, self._values / _FRAGMENT)
        # A predictor's errors are nearly independent, and other rows are an honest test, so both need smaller margins.
        self._caution = 0.15 if predictor else 0.3 if judges else 1.0
        chosen = self._first_delays(logs)
        self.trainer = Trainer(Logs(logs.experiments, max(chosen, default=0)), work.check)
        self._judge = judges and Trainer(Logs(judges.experiments, self.trainer.logs.skip), work.check)
        self._ordeal = Ordeal(self.trainer.logs.rows(chosen))
        self.trials = self._ladder(chosen)
        if 0 < max(chosen, default=0) <= 12 and order is None:  # A short delay may be standing in for lags.
            self.trials = ranked(self.trials + self._ladder((0,) * logs.inputs))

    def _each(self, jobs: Sequence[Callable[[], Trial]]) -> list[Trial]:
        def attempt(job: Callable[[], Trial]) -> Trial | None:
            with suppress(*FAILURES), np.errstate(all="ignore"):
                return job()
            return None

        return ranked(trial for trial in self._work.map(attempt, jobs) if trial and np.isfinite(trial.score))

    def _margin(self, s: Structure) -> float:
        """Held-out errors are noisy, so what is more flexible has to win by a margin."""
        per_state = max(0.02 / np.sqrt(s.outputs), 3 * (len(s.delays) + s.outputs) / self._values)
        return float(
            (1 + self._caution * (per_state * s.order + 0.01 * np.count_nonzero(s.delays)))
            * (1 + 0.04 * self._caution) ** s.units
        )

    def _scored(self, s: Structure) -> Trial:
        if not self._order and s.has_idle_state(self.trainer.rows(s)):
            raise FloatingPointError
        if not self._predictor:
            s = Ordeal(self.trainer.rows(s)).survivor(s)
        error = s.held_out
        if self._judge:
            error = max(overall(errors(self._judge.restarted(s).follow(self._judge.rows(s))[0])), 0.5 * s.rms)
        elif not self._predictor:
            noise = Disturbances(s, self.trainer.rows(s))
            if overall(noise.deviations) > _WHITE * s.rms:
                # White residuals leave nothing to explain. A fold that alone visits some range must not condemn them.
                error = min(error, s.rms * (1 + 3 * self._size(s.order, s.units) / self._values))
            # One step understates the loss of a fit that leans so hard on each fold.
            leaning = (error / s.rms) ** 0.2
            # Following a drift by chance lowers the error, but not the innovations. What is really there lowers both.
            error = leaning * error**0.6 * max(overall(noise.deviations), 0.1 * error) ** 0.4
            # A mode as slow as the log is long can soak up any transient, and no fold shows what it does later.
            error *= 1 + 0.3 * s.slowness(self.trainer.rows(s))
            # The fewer independent values the errors hold, the more a score owes to luck.
            error *= self._margin(s) ** (np.clip(np.sqrt(100 / noise.independent_rows()), 1, 3) - 1)
        if self._fragmented:
            error *= self.trainer.optimism(s)
        bounded = self._predictor or self._ordeal.reach(s) < 1
        return Trial(max(error, 10 * EXACT) * self._margin(s) * (1 if bounded else _UNBOUNDED), s)

    def _subspaces(self, logs: Logs, at: Delays) -> list[Subspace]:
        stride = min(logs.memory // 4, logs.steps // 100)
        found = []
        for each in (1, stride) if stride > 1 and not self._predictor else (1,):
            with suppress(*FAILURES), np.errstate(all="ignore"):
                found.append(Subspace(logs.rows(at), at, each))
        return found

    def _first_delays(self, logs: Logs) -> Delays:
        guesses = delays.guesses(logs, self._work.check)
        if len(guesses) == 1:
            return guesses[0]
        trainer = Trainer(Logs(logs.experiments, max(map(max, guesses))), self._work.check)
        order = self._order or min(logs.outputs + 1 + (logs.inputs > 1), self._most)

        def judged(s: Structure) -> Trial:
            return Trial(s.held_out * self._margin(s), s)

        def start(subspace: Subspace, states: int) -> Trial:
            return judged(refined(trainer, subspace.structure(states), self._predictor, 8))

        orders = [order] if self._order or logs.outputs > 1 else range(1, min(order + 1, self._most) + 1)
        found = self._each(
            [partial(start, each, n) for at in guesses for each in self._subspaces(trainer.logs, at) for n in orders]
        )
        return self._shifted(trainer, found[0], judged, (4, 2, 1)).structure.delays if found else guesses[0]

    def _shifted(
        self, trainer: Trainer, best: Trial, score: Callable[[Structure], Trial], strides: Sequence[int]
    ) -> Trial:
        """Moves each delay for as long as that helps."""
        longest = delays.longest_delay(trainer.logs)

        def shift(s: Structure, at: Delays) -> Trial:
            return score(trainer.judged(trainer.descend(replace(s, delays=at), 8))[0])

        tried = {best.structure.delays}
        for i in range(trainer.logs.inputs):
            for stride in strides:
                while near := [
                    at
                    for at in (growth.moved(best.structure.delays, i, by) for by in (-stride, stride))
                    if 0 <= at[i] <= longest and at not in tried
                ]:
                    tried.update(near)
                    found = self._each([partial(shift, best.structure, at) for at in near])
                    if (
                        not found
                        or found[0].score > 0.995 * best.score
                        or found[0].structure.rms > 1.02 * best.structure.rms
                    ):
                        break
                    best = found[0]
        return best

    def _ladder(self, at: Delays) -> list[Trial]:
        """The best linear structure of each order, until higher orders stop helping."""

        def start(subspace: Subspace, order: int) -> Trial:
            s = refined(self.trainer, subspace.structure(order), self._predictor, 20)
            return self._scored(s if self._predictor or self._ordeal.reach(s) < 1 else restabilised(self.trainer, s))

        subspaces, trials, logs = self._subspaces(self.trainer.logs, at), list[Trial](), self.trainer.logs
        highest = min(
            self._most, max((each.most for each in subspaces), default=0), 10 if self._predictor else _ORDERS[-1]
        )
        for order in [self._order] if self._order else [n for n in _ORDERS if n <= highest]:
            if (
                len(trials) > 3
                and order > 2 * logs.outputs + 2
                and min(t.score for t in trials[-2:]) > ranked(trials)[0].score
            ):
                break
            trials += self._each(
                [
                    partial(start, each, order)
                    for each in subspaces[: 2 if order <= 3 * logs.outputs + 1 or self._order else 1]
                ]
            )[:1]
        return ranked(trials)

    def _size(self, order: int, units: int) -> float:
        """About how many parameters a change of coordinates cannot remove."""
        logs = self.trainer.logs
        signals, starts = logs.inputs + logs.outputs, order * len(logs.experiments)
        return float((order + 1) * (signals + 1) + starts / 2 + units * (2 * order + signals + 6))

    def _supports(self, order: int, units: int) -> bool:
        return bool(self._values >= 5 * self._size(order, units))

    def _is_costly(self, s: Structure) -> bool:
        return self.trainer.rows(s).scored * len(s.free) ** 2 > _COSTLY

    def _is_white(self, s: Structure) -> bool:
        """Then there is little left to find."""
        return not self._predictor and overall(Disturbances(s, self.trainer.rows(s)).deviations) > _WHITE * s.rms

    def _trained(self, s: Structure) -> Trial:
        return self._scored(self.trainer.train(s))

    def _with_state(self, s: Structure) -> Trial:
        return self._trained(s.normalised(self.trainer.rows(s)))

    def _grown(self, s: Structure, stalled: bool) -> list[Trial]:
        """The best larger structure, if any could be fitted."""
        jobs: list[Callable[[], Trial]] = []
        if len(s.free) + KNOTS > _MOST_PARAMETERS:
            return []
        with suppress(*FAILURES), np.errstate(all="ignore"):
            s = s.normalised(self.trainer.rows(s))
            if self._supports(s.order, s.units + 1):
                jobs += [partial(self._trained, each) for each in growth.with_unit(self.trainer, s, 2)]
        if s.units and s.modes is None and not self._order and self._supports(s.order + 1, s.units):
            states = [growth.with_state(s, s.P[0], 0.3)]
            if stalled:
                states = [growth.with_state(s, s.P[-1], np.exp(-0.3 / self.trainer.logs.memory)), *states]
                states += [growth.with_state_for_delay(s, i) for i in np.flatnonzero(s.delays)[:2]]
            jobs += [partial(self._with_state, each) for each in states]
        return self._each(jobs)[:1]

    def _paths(self, first: Sequence[Trial], pool: list[Trial]) -> Iterator[Trial]:
        """The trials to grow from. The smallest comes last and joins the pool, so it takes no other's place."""
        yield from first[:2]
        for trial in self._smallest_with_unit():
            pool.append(trial)
            if trial.score <= ranked(pool)[0].score:
                yield trial

    def _smallest_with_unit(self) -> list[Trial]:
        """On a short log, a high linear order may only be imitating a nonlinearity. A poor linear fit also misleads
        the probes and the delay, so the lowest order tries every direction."""
        s = min((trial.structure for trial in self.trials), key=lambda each: each.order)
        starts = []
        if s.order <= 2 and self._values <= _SHORT and self._supports(s.order, 1):
            with suppress(*FAILURES), np.errstate(all="ignore"):
                starts = growth.with_unit(self.trainer, s.normalised(self.trainer.rows(s)), None)
        found = self._each([partial(self._trained, each) for each in starts])
        return [self._shifted(self.trainer, trial, self._scored, (1,)) for trial in found[:1]]

    @property
    def best(self) -> Structure:
        return self.trials[0].structure

    def is_bounded(self) -> bool:
        return self._ordeal.reach(self.best) < 1

    def track(self, reason: str) -> Track:
        self.grow()
        return Track(self.trials, reason, self.trainer.rows)

    def grow(self) -> None:
        """Adds nonlinear structures to `trials`, the first time."""
        if self._has_grown or not self.trials:
            return
        self._has_grown = True
        best = self.trials[0]
        simplest = min((t for t in self.trials if t.score < 1.25 * best.score), key=lambda t: t.structure.order)
        seeds = list({id(t): t for t in [best, simplest, *self.trials[1:3]] if t.score < 2 * best.score}.values())[
            : 1 if self._is_costly(best.structure) else 3
        ]
        first = [trial for _, s in seeds for trial in self._grown(s, False)]
        if best.structure.rms > _POOR and not self._predictor and self._order in (None, 3) and self._supports(3, 1):
            with suppress(*FAILURES), np.errstate(all="ignore"):
                starts = growth.folded(self.trainer, (0,) * self.trainer.logs.inputs, 4)
                first += self._each([partial(self._trained, each) for each in starts])[:2]
        first = ranked(first)
        pool = self.trials[:4] + first
        for trial in self._paths(first, pool):
            misses = int(self._is_costly(best.structure) and trial.score > 0.98 * best.score)
            for step in range(_MOST_STEPS):
                leader = ranked(pool)[0]
                patience = 1 if self._is_costly(trial.structure) or self._is_white(leader.structure) else 2
                if (
                    misses >= patience
                    or (step > 1 and trial.score > 1.3 * leader.score)
                    or leader.structure.rms < 10 * EXACT
                ):
                    break
                if trial is leader and (shifted := self._shifted(self.trainer, trial, self._scored, (1,))) is not trial:
                    pool.append(trial := shifted)
                if not (found := self._grown(trial.structure, misses > 0)):
                    break
                misses, trial = (
                    0 if found[0].score < 0.98 * min(trial.score, 1.3 * leader.score) else misses + 1,
                    found[0],
                )
                pool.append(trial)
        self.trials = ranked(pool)
