"""The search over structures, by their evidence."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from ..._support.checks import Array
from ..._support.work import Work
from . import delays, starts
from .descent import FAILURES, Objective, attempts
from .logs import Logs
from .parts import OPTIONAL, Unit
from .parts.actuator import Delay
from .parts.cores import Mode
from .parts.noise import Load, Unrest
from .parts.sensor import Sensor
from .settings import SETTINGS
from .structure import Fit, Move, Part, Scene
from .subspace import Subspace


Makers = Mapping[Hashable, Callable[[], Fit]]


def ranked(fits: Iterable[Fit | None]) -> list[Fit]:
    return sorted((fit for fit in fits if fit and np.isfinite(fit.cost)), key=lambda fit: fit.cost)


def redundancy(innovations: Array) -> float:
    """How many rows tell as much as one would if the innovations were white: the sum of their squared correlations."""
    from scipy.signal import fftconvolve

    rows, found = len(innovations), []
    for z in innovations.T:
        products = fftconvolve(z, z[::-1])[rows - 1 :][: rows // SETTINGS.fewest_independent + 1]
        squares = 2 * np.sum((products / (products[0] + 1e-300)) ** 2) - 1
        found.append(max(squares / (1 + 2 * len(products) / rows), 1))  # Chance alone adds that share.
    return float(np.exp(np.mean(np.log(found))))


class Aim(Enum):
    PREDICTION = auto()  # All parts, by the likelihood.
    SIMULATION = auto()  # No disturbance, so the likelihood is that of the simulation error.
    NOISE = auto()  # The disturbances and the sensors, around dynamics that are held.


class Search:
    def __init__(self, logs: Logs, sensors: Sequence[Sensor], order: int | None, aim: Aim, work: Work) -> None:
        self.objective = Objective(logs, work.check, all_horizons=aim == Aim.NOISE, runs_free=aim == Aim.SIMULATION)
        self._logs, self._sensors, self._order, self._aim, self._work = logs, sensors, order, aim, work
        self._retired: list[tuple[Fit, float]] = []  # Each with the temper of its cost.
        self._disturbed = aim != Aim.SIMULATION
        self._known: dict[Hashable, Fit] = {}
        self._tried: set[Hashable] = set()
        rows = (2 * logs.whole_rows - len(logs.y) // 2) if aim == Aim.SIMULATION and logs.whole_rows > 1.5 * SETTINGS.searched_rows else len(logs.y)
        self._effort = SETTINGS.effort * max(rows, SETTINGS.fewest_rows) * logs.outputs

    @property
    def fits(self) -> list[Fit]:
        """The best first."""
        return ranked(self._known.values())

    def plainest(self) -> list[Fit]:
        """The best structure with few parameters, and the best linear one. Neither need have been fitted to the end."""
        temper, tried = self.objective.temper, [*self._retired, *((fit, self.objective.temper) for fit in self.fits)]

        def cost(fit: Fit, own: float) -> float:
            return (fit.cost - fit.occam) * own / temper + fit.occam + SETTINGS.parsimony * (len(fit.theta) + sum(part.rarity for part in fit.parts))

        ordered = [fit for fit, _ in sorted(tried, key=lambda pair: cost(*pair))]
        return ordered[:1] + [fit for fit in ordered if all(part.is_linear for part in fit.parts)][:1]

    def scene(self, fit: Fit) -> Scene:
        return Scene(fit, self._logs, self._order, self._aim == Aim.SIMULATION, self.objective.information, self._work.check)

    def run(self, seeds: Sequence[Fit] = (), *, afresh: bool = True) -> list[Fit]:
        """From other searches' structures and, if `afresh`, from starts of its own."""
        self._race({k: partial(self._seeded, fit) for k, fit in enumerate(seeds)})
        if afresh:
            self._start()
        expanded: dict[Hashable, float] = {}
        promising: set[Hashable] = set()
        swapped: set[Hashable] = set()
        for _ in range(SETTINGS.passes):
            if self._retemper():
                expanded.clear()
            fresh = [fit for fit in self.fits[: SETTINGS.beam] if fit.cost < expanded.get(fit.key, np.inf) - SETTINGS.negligible]
            if not fresh and self._effort > 0 and self._known and self.fits[0].key not in swapped:
                swapped.add(self.fits[0].key)
                self._swap(self.fits[0])
                continue
            if not fresh or self._effort < 0:
                break
            # Moves that have failed are tried again only once the others stop helping.
            moves = self._moves(fresh[0])
            chosen = {name: make for name, make in moves.items() if not promising or name in promising or name not in self._tried}
            self._tried |= set(chosen)
            promising = self._expand(fresh[0], chosen)
            if len(chosen) == len(moves):
                expanded[fresh[0].key] = fresh[0].cost
        self._race({k: partial(lambda fit: fit, fit) for k, fit in enumerate(self.fits[: SETTINGS.members]) if fit.hope > 1}, ())
        return self.fits

    def _descend(self, make: Callable[[], Fit], iterations: int, rough: bool = False) -> Fit | None:
        fit = make()
        most = min(SETTINGS.most_parameters, self._logs.values / SETTINGS.values_per_parameter + 2 * self._logs.outputs)
        if len(fit.theta) > most and self._known:
            return None
        return self.objective.descend(fit, iterations, fit.structure.noise if self._aim == Aim.NOISE else None, rough)

    def _race(
        self, makers: Makers, heats: Sequence[tuple[int, int]] = SETTINGS.heats, bar: float = np.inf, final: int = SETTINGS.iterations, keep: bool = True
    ) -> dict[Hashable, Fit]:
        """Fits all a little, and the best few to the end. Those with no hope of getting under `bar` drop out."""
        found: dict[Hashable, Fit] = {}
        for heat, (count, iterations) in enumerate([*heats, (0, final)]):
            jobs = [partial(self._descend, make, iterations, heat == 0 < len(heats)) for make in makers.values()]
            fits = {name: fit for name, fit in zip(makers, attempts(self._work, jobs)) if fit and np.isfinite(fit.cost)}
            found |= fits
            self._effort -= sum(fit.effort for fit in fits.values())
            leaders = sorted(fits.items(), key=lambda pair: pair[1].cost - pair[1].hope)[: min(count, -(-len(fits) // 3))]
            makers = {name: partial(lambda fit: fit, fit) for name, fit in leaders if fit.cost - fit.hope < bar and (heat == 0 or fit.hope > SETTINGS.tolerance)}
        for fit in found.values():
            if keep or fit.cost < bar:
                self._keep(fit)
        return found

    def _keep(self, fit: Fit) -> None:
        if fit.cost < self._known.get(fit.key, Fit({})).cost:
            self._known[fit.key] = fit

    def _retemper(self) -> bool:
        """A simulation's errors are correlated, and less so as it improves. Costs under the old temper are forgotten."""
        if self._disturbed or not self._known:
            return False
        leaders, temper = self.fits[: SETTINGS.beam], redundancy(self.scene(self.fits[0]).innovations)
        if self._retired and temper > self.objective.temper / 1.5:  # It only falls, so that the search cannot circle.
            return False
        self._retired += [(fit, self.objective.temper) for fit in self.fits]
        self.objective, self._known = replace(self.objective, temper=temper), {}
        self._race({k: partial(fit.at, fit.theta) for k, fit in enumerate(leaders)}, ())
        return True

    def _may_change(self, part: Part | type[Part]) -> bool:
        return self._aim != (Aim.SIMULATION if part.is_noise else Aim.NOISE)

    def _moves(self, fit: Fit) -> dict[Hashable, Callable[[], Fit]]:
        scene, moves = self.scene(fit), list[Move]()
        if fit.hope > 1:
            moves.append(("again", lambda: fit))
        with np.errstate(all="ignore"):
            for part in filter(self._may_change, fit.structure.parts):
                with suppress(*FAILURES):
                    moves += part.changes(scene)
                if part.optional:
                    moves.append(((part, "drop"), partial(fit.minus, part)))
            for kind in filter(self._may_change, OPTIONAL):
                moves += kind.additions(scene)
        return dict(moves)

    def _expand(self, parent: Fit, moves: Makers) -> set[Hashable]:
        """Gives the moves that helped. Each is also tried on top of the best, one after another."""
        found = self._race(moves, bar=self.fits[0].cost + SETTINGS.negligible)
        gains = {name: parent.cost - fit.cost for name, fit in found.items() if fit.cost < parent.cost - 1}
        leader, least = parent, SETTINGS.worthwhile * max(gains.values(), default=0)
        for name in sorted(gains, key=lambda name: -gains[name])[1:]:
            if leader is not self.fits[0]:
                leader = self.fits[0]
                moves = self._moves(leader)
            if name in moves and gains[name] > least:
                self._race({name: moves[name]}, bar=leader.cost - least, keep=False)
        return set(gains)

    def _bends(self, fit: Fit) -> dict[Hashable, Callable[[], Fit]]:
        """The moves that add a nonlinear part."""
        scene = self.scene(fit)
        return {(fit.key, name): make for kind in OPTIONAL if not kind.is_linear for name, make in kind.additions(scene)}

    def _swap(self, fit: Fit) -> None:
        """A log may not tell one nonlinearity from another, such as friction from backlash. Then both belong in the model."""
        for part in fit.structure.parts if self._aim == Aim.PREDICTION else ():
            if not part.is_linear and self._effort > 0:
                self._race(self._bends(fit.minus(part)), [(4, 8), (3, 6)])

    def _completed(self, guess: starts.Guess) -> Fit:
        logs, fit = self._logs, Fit(guess[0]).plus(Unrest(self._logs.liveliness), -1)
        for i, rows in enumerate(guess[1]):
            known = float(logs.dead_times[i]) if logs.dead_times is not None else 0.0 if rows == 0 and fit.of(Mode) else None
            fit = fit.plus(Delay(i, known), [rows + 0.3] * (known is None))
        for sensor, y in zip(self._sensors, logs.y.T):
            roughness = np.abs(np.diff(y[~np.isnan(y)], 2))
            fit = fit.plus(sensor, np.log(max(np.median(roughness) / 1.65 if len(roughness) else 0, 1e-3)))
        if self._disturbed:
            chains = [(f"chain {o}", 0) for o in range(logs.outputs) if (f"chain {o}", 0) in fit.structure.wiring.signals]
            inputs = [("input", i) for i in range(logs.inputs)]
            for target in inputs if len(inputs) == logs.outputs == 1 or not chains else chains:
                fit = fit.plus(Load(target), [-3, np.log(logs.memory)])
        return self.objective.rescaled(fit)

    def _best_of(self, guesses: Iterable[starts.Guess], count: int) -> list[Fit]:
        """The most promising few, fitted."""
        listed = []
        with suppress(*FAILURES), np.errstate(all="ignore"):
            for guess in guesses:
                listed.append(partial(self._completed, guess))
        best = ranked(attempts(self._work, listed))[:count]
        makers: Makers = {k: partial(fit.at, fit.theta) for k, fit in enumerate(best)}
        return ranked(self._race(makers, [(1, 4)], final=SETTINGS.iterations // 2).values())

    def _start(self) -> None:
        logs, p = self._logs, self._logs.outputs
        guesses = delays.guesses(logs, self._work.check)
        if self._order is None:
            forms = [([n] * p, zeros) for n, zeros in ((1, False), (2, False), (2, True), (3, False), (3, True), (4, True))]
        else:
            orders = [len(each) for each in np.array_split(range(self._order), p)]
            forms = [(orders, zeros) for zeros in (False, True) if 1 <= orders[-1] <= orders[0] <= SETTINGS.chain_orders]
        starters = []
        for orders, zeros in forms:
            for coupled in (False, True)[: 1 + (p > 1)]:
                starters += self._best_of(starts.regressions(logs, guesses, orders, zeros, coupled), 2)[:1]
        plain, modal = starters[: 2 * (1 + (p > 1))], self._ladder(guesses)
        # A high order may only imitate a nonlinearity, and a nonlinearity may hide a high order. So the first moves are
        # tried on the plainest starts too, and units on all.
        moves: dict[Hashable, Callable[[], Fit]] = {}
        for fit in {fit.key: fit for fit in [*self.fits[:1], *ranked(starters)[:2], *plain]}.values():
            moves |= self._bends(fit)
        self._retemper()
        self._race(moves)
        if self._aim == Aim.SIMULATION:
            low = [fit for fit in modal if fit.structure.order <= SETTINGS.exact_states]
            self._race({fit.key: dict(Unit.additions(self.scene(fit)))["unit", 0] for fit in low}, [(2, 12)])
        # Any earlier, their curve alone would put these ahead of all linear starts.
        for n in range(1, 4):
            if self._order in (None, n * p) and logs.inputs:
                self._best_of(starts.through_curves(logs, n), 1)

    def _seeded(self, fit: Fit) -> Fit:
        """Another search's structure, under this one's noise."""
        fit = fit.minus(*(part for part in fit.parts if part.is_noise and part.optional and not self._disturbed))
        for sensor in self._sensors:
            fit = fit.plus(sensor, fit.parts[sensor] if self._aim == Aim.NOISE else max(fit.parts[sensor][0], -5))
        return fit if self._aim == Aim.NOISE else self.objective.rescaled(fit)

    def _ladder(self, guesses: Sequence[delays.Delays]) -> list[Fit]:
        """The modal form of each order, until higher ones stop helping."""
        logs, subspaces, found, costs = self._logs, [], list[Fit](), list[float]()
        for stride in {1, max(min(logs.memory // 4, len(logs.y) // 100), 1)}:
            for at in guesses:
                with suppress(*FAILURES), np.errstate(all="ignore"):
                    subspaces.append((Subspace(logs, at, stride), at))

        def modal(order: int, delayed: bool) -> Iterator[starts.Guess]:
            usable = [(each, at) for each, at in subspaces if any(at) == delayed and (self._order or order <= each.most)]
            return ((each.modes(order), at) for each, at in usable)

        # One output's low orders are the chains' job.
        orders = [n for n in SETTINGS.modal_orders if n >= SETTINGS.chain_orders or logs.outputs > 1]
        for order in [self._order] if self._order else orders:
            stalled = bool(costs) and min(costs[-1 - (not self._disturbed) :]) > (min(costs) if logs.outputs > 1 else self.fits[0].cost)
            if not self._order and (stalled if self._disturbed else stalled and order > SETTINGS.exact_states):
                break
            if self._disturbed and order > SETTINGS.exact_states and not self._order:
                break
            # A dead time may only stand in for lags, so the starts without any are fitted in their own right.
            rung = [fit for delayed in (False, True) for fit in self._best_of(modal(order, delayed), 1)]
            found, costs = found + rung, [*costs, min((fit.cost for fit in rung), default=np.inf)]
        return found
