"""The structures that one search has fitted, by their evidence, and the effort that it has left."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from ..._support.work import Work
from .descent import Objective, attempts
from .diagnostics import redundancy
from .logs import Logs
from .settings import SETTINGS
from .structure import Fit, Scene

Makers = Mapping[Hashable, Callable[[], Fit]]
# For each heat of a race: its iterations, and the most that go on to the next.
Heats = Sequence[tuple[int, int]]


class Aim(Enum):
    PREDICTION = auto()  # All parts, by the likelihood.
    SIMULATION = auto()  # No disturbance, so the likelihood is that of the simulation error.
    NOISE = auto()  # The disturbances and the sensors, around dynamics that are held.


def ranked(fits: Iterable[Fit | None]) -> list[Fit]:
    return sorted((fit for fit in fits if fit and np.isfinite(fit.cost)), key=lambda fit: fit.cost)


def distinct(fits: Iterable[Fit]) -> list[Fit]:
    return list({fit.key: fit for fit in fits}.values())


def as_they_are(fits: Iterable[Fit]) -> Makers:
    return dict(enumerate(fit.itself for fit in fits))


class Ranking:
    """`rows` sets the effort. It may be that of a whole log, of which `logs` are stretches."""

    def __init__(self, logs: Logs, aim: Aim, order: int | None, rows: float, work: Work) -> None:
        self.logs, self.aim, self.order, self.work = logs, aim, order, work
        self.objective = Objective(
            logs, work.check, all_horizons=aim == Aim.NOISE, radius=1.0 if aim == Aim.SIMULATION else None
        )
        pairs = logs.outputs * (1 + max(logs.inputs, 1)) / 2
        self.effort = min(SETTINGS.effort * rows * pairs, SETTINGS.most_effort)
        self._known: dict[Hashable, Fit] = {}
        self._is_tempered = False

    @property
    def fits(self) -> list[Fit]:
        """The best first."""
        return ranked(self._known.values())

    def varied(self) -> list[Fit]:
        """The best structure, the best with few parameters, and the best linear one."""

        def cost(fit: Fit) -> float:
            return fit.cost + SETTINGS.parsimony * (len(fit.theta) + sum(part.rarity for part in fit.parts))

        plain = sorted(self.fits, key=cost)
        linear = [fit for fit in plain if all(part.is_linear for part in fit.parts)]
        return distinct(self.fits[:1] + plain[:1] + linear[:1])

    def scene(self, fit: Fit) -> Scene:
        is_wide = self.aim == Aim.SIMULATION
        return Scene(fit, self.logs, self.order, is_wide, self.objective.information, self.work.check)

    def affordable(self) -> float:
        """How many rough iterations on the best structure a quarter of the remaining effort pays for."""
        if not self._known:
            return np.inf
        s = self.fits[0].structure
        return float(self.effort / 4 / self.objective.effort(s, len(s.mean), len(s.noise)))

    def race(
        self, makers: Makers, heats: Heats = SETTINGS.heats, bar: float = np.inf, *, strict: bool = False
    ) -> dict[Hashable, Fit]:
        """Fits all roughly, and the best third further in each heat. Those with no hope of getting under `bar` drop
        out. If `strict`, only those that do get under it are ranked."""
        found: dict[Hashable, Fit] = {}
        for heat, (iterations, most) in enumerate(heats):
            if len(heats) > 1:
                iterations = int(min(max(self.affordable() / max(len(makers), 1), 1 + 3 * heat), iterations))
            jobs = [partial(self._descend, make, iterations, heat == 0 < len(heats) - 1) for make in makers.values()]
            fits = {name: fit for name, fit in zip(makers, attempts(self.work, jobs)) if fit and np.isfinite(fit.cost)}
            found |= fits
            self.effort -= sum(fit.effort for fit in fits.values())
            leaders = sorted(fits.items(), key=lambda pair: pair[1].cost - pair[1].hope)
            makers = {
                name: fit.itself
                for name, fit in leaders[: min(most, -(-len(fits) // 3))]
                if fit.cost - fit.hope < bar and (heat == 0 or fit.hope > SETTINGS.tolerance)
            }
        for fit in found.values():
            if fit.cost < self._known.get(fit.key, Fit({})).cost and not (strict and fit.cost >= bar):
                self._known[fit.key] = fit
        return found

    def finish(self, fits: Iterable[Fit]) -> None:
        self.race(as_they_are(fits), [(SETTINGS.iterations, 0)])

    def retemper(self) -> bool:
        """A simulation's errors are correlated, and less so as it improves. Once set, the temper only falls, so that
        a search cannot circle."""
        if self.aim != Aim.SIMULATION or not self._known:
            return False
        old, new = self.objective.temper, redundancy(self.scene(self.fits[0]).innovations)
        if self._is_tempered and new > old / SETTINGS.retempering:
            return False
        self.objective, self._is_tempered = replace(self.objective, temper=new), True
        for key, fit in self._known.items():
            self._known[key] = fit.at(fit.theta, cost=(fit.cost - fit.occam) * old / new + fit.occam, occam=fit.occam)
        self.finish([self._known.pop(fit.key) for fit in self.fits[: SETTINGS.beam]])
        return True

    def _descend(self, make: Callable[[], Fit], iterations: int, rough: bool) -> Fit | None:
        fit, supported = make(), self.logs.values / SETTINGS.values_per_parameter + 2 * self.logs.outputs
        if len(fit.theta) > min(SETTINGS.most_parameters, supported) and self._known:
            return None
        return self.objective.descend(fit, iterations, fit.structure.noise if self.aim == Aim.NOISE else None, rough)
