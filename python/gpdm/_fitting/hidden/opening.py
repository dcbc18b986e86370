"""The first structures of a search: guesses at the dynamics, with their noise, fitted."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from . import delays, starts
from .descent import FAILURES, attempts
from .parts import bends
from .parts.actuator import Delay
from .parts.chains import Chain
from .parts.noise import Jitter, Load, Ripple, Unrest
from .parts.sensor import Sensor
from .parts.units import Unit
from .ranking import Aim, Ranking, as_they_are, distinct, ranked
from .settings import SETTINGS
from .structure import Fit
from .subspace import Subspace


class Opening:
    def __init__(self, ranking: Ranking, sensors: Sequence[Sensor]) -> None:
        self._ranking, self._logs, self._order, self._sensors = ranking, ranking.logs, ranking.order, sensors
        self._is_free = ranking.aim == Aim.SIMULATION

    def take_over(self, fits: Sequence[Fit]) -> None:
        """Other searches' structures, under this one's noise."""

        def seeded(fit: Fit) -> Fit:
            if not self._is_free:
                return fit
            fit = fit.minus(*(part for part in fit.parts if part.is_noise and part.optional))
            for sensor in self._sensors:
                fit = fit.plus(sensor, -5)
            return self._ranking.objective.rescaled(fit)

        self._ranking.race({k: partial(seeded, fit) for k, fit in enumerate(fits)})

    def start_afresh(self) -> None:
        """A high order may only imitate a nonlinearity or a ripple, and a nonlinearity may hide a high order. So the
        first such parts are tried on the plainest starts too, and units on all."""
        ranking, logs = self._ranking, self._logs
        guesses = delays.guesses(logs, ranking.work.check)
        chains = self._chains(guesses)
        ranking.retemper()
        modal, moves = self._modes(guesses), dict[Hashable, Callable[[], Fit]]()
        for fit in distinct([*ranking.fits[:1], *ranked(chains)[:2], *chains[: 2 * min(logs.outputs, 2)]]):
            if len(moves) * SETTINGS.heats[0][0] <= max(ranking.affordable(), 0):
                moves |= bends(ranking.scene(fit))
        ranking.retemper()
        ranking.race(moves)
        if self._is_free:
            low = [ranking.scene(fit) for fit in modal if fit.structure.order <= SETTINGS.exact_states]
            ranking.race({k: dict(Unit.additions(each))["unit", 0] for k, each in enumerate(low)}, SETTINGS.long_heats)
        elif chains:
            ranking.race(dict(Ripple.additions(ranking.scene(chains[0]))), SETTINGS.long_heats)
            # Without jitter, one ragged step can outweigh all other rows, and choose the wrong dead time.
            ranking.race({(fit.key, k): make for fit in chains for k, make in Jitter.additions(ranking.scene(fit))})
        # Any earlier, their curve alone would put these ahead of all linear starts.
        for n in range(1, 4):
            if self._order in (None, n * logs.outputs) and logs.inputs and n * logs.outputs <= SETTINGS.exact_states:
                self._best_of(starts.through_curves(logs, n), 1)

    def _completed(self, guess: starts.Guess) -> Fit:
        logs, fit = self._logs, Fit(guess[0]).plus(Unrest(self._logs.liveliness), -1)
        chains = [(each.name, 0) for each in fit.of(Chain)]
        for i, rows in enumerate(guess[1]):
            if logs.dead_times is not None:
                fit = fit.plus(Delay(i, float(logs.dead_times[i])))
            else:  # A descent cannot leave a whole row, so it starts beside one.
                fit = fit.plus(Delay(i), rows + 0.3) if rows or chains else fit.plus(Delay(i, 0.0))
        for sensor, y in zip(self._sensors, logs.y.T):
            roughness = np.abs(np.diff(y[~np.isnan(y)], 2))  # Its median is 1.65 deviations of a white noise.
            fit = fit.plus(sensor, np.log(max(np.median(roughness) / 1.65 if len(roughness) else 0, 1e-3)))
        loaded = (
            [("input", i) for i in range(logs.inputs)] if logs.inputs == logs.outputs == 1 or not chains else chains
        )
        for target in () if self._is_free else loaded:
            fit = fit.plus(Load(target), [-3, np.log(logs.memory)])
        return self._ranking.objective.rescaled(fit)

    def _best_of(self, guesses: Iterable[starts.Guess], count: int) -> list[Fit]:
        """The best, if any could be fitted. The filter picks `count` to try."""
        listed = []
        with suppress(*FAILURES):
            for guess in guesses:
                listed.append(partial(self._completed, guess))
        best = ranked(attempts(self._ranking.work, listed))[:count]
        return ranked(self._ranking.race(as_they_are(best), SETTINGS.first_heats).values())[:1]

    def _chains(self, guesses: Sequence[delays.Delays]) -> list[Fit]:
        """The best of each form, the plainest first."""
        p = self._logs.outputs
        if self._order is None:
            forms = [([n] * p, zeros) for n, zeros in SETTINGS.chain_forms if n == 1 or n * p <= SETTINGS.exact_states]
        else:
            orders = [len(each) for each in np.array_split(range(self._order), p)]
            forms = [(orders, zeros) for zeros in (False, True) if orders[-1] and orders[0] <= SETTINGS.chain_orders]
        return [
            fit
            for orders, zeros in forms
            for coupled in (False, True)[:p]
            for fit in self._best_of(starts.regressions(self._logs, guesses, orders, zeros, coupled), 2)
        ]

    def _modes(self, guesses: Sequence[delays.Delays]) -> list[Fit]:
        """The modal form of each order, until higher ones stop helping. A dead time may only stand in for lags, so the
        starts without any are fitted in their own right."""
        logs, subspaces, found, costs = self._logs, [], list[Fit](), list[float]()
        for stride in sorted({1, max(min(logs.memory // 4, len(logs.y) // 100), 1)}):
            for at in guesses:
                with suppress(*FAILURES):
                    subspaces.append((Subspace(logs, at, stride), at))
        # One output's low orders are the chains' job, and high orders that of the simulation error.
        orders = [n for n in SETTINGS.modal_orders if n >= SETTINGS.chain_orders or logs.outputs > 1]
        orders = [n for n in orders if self._is_free or n <= SETTINGS.exact_states]
        for order in [self._order] if self._order else orders:
            best = min(costs + [fit.cost for fit in self._ranking.fits[:1] if logs.outputs == 1], default=np.inf)
            if (
                costs
                and min(costs[-1 - self._is_free :]) > best
                and (order > SETTINGS.exact_states or not self._is_free)
            ):
                break
            usable, rung = [(each, at) for each, at in subspaces if self._order or order <= each.most], list[Fit]()
            for delayed in (False, True):
                rung += self._best_of(
                    (
                        (each.modes(order, logs.slowest if self._is_free else 1.0), at)
                        for each, at in usable
                        if any(at) == delayed
                    ),
                    1,
                )
            found, costs = found + rung, [*costs, min((fit.cost for fit in rung), default=np.inf)]
        return found
