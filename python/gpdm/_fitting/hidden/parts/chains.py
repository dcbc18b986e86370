"""Linear dynamics of low order with no spare parameter, and the parts that act on their states.

Rates and gains are sinh of their parameters. That passes through zero, as an integrator needs, and is a logarithm far
from it, which keeps the posterior's ridges straight.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial import polynomial as poly
from numpy.typing import ArrayLike

from ...._dynamics.diagram import Kind
from ...._support.checks import Array
from ...labels import Labels
from ..logs import Scales, Span
from ..settings import SETTINGS
from ..structure import Fit, Move, Part, Scene, Stage, setting
from ..wiring import Name, Term, Wiring
from .actuator import Delay
from .curves import PLACES, Curved, basis, deviations, spline

_SMALL = 0.1  # The gain below which sinh is a line.


@dataclass(frozen=True)
class Chain(Part):
    """An output x₀ and its backward differences, on the time scale 1 / h. From the last state to the first,

        xₙ₋₁⁺ = xₙ₋₁ + h (bₙ₋₁·u + c − a·x)        xₖ⁺ = xₖ + h (xₖ₊₁⁺ + bₖ·u)

    Each input has its last `gains` values of b. With D the backward difference over h, the transfer function is
    z⁻¹ β(D) / α(D), where α = Dⁿ + (1 − h D) Σ aₖ Dᵏ. Pushes are numbered from the last state, and scaled by `force`.
    """

    output: int
    order: int
    gains: tuple[int, ...]
    integrates: bool = False
    h: float = setting()
    force: float = setting()
    stage, optional, is_linear = Stage.CORE, False, True

    @property
    def name(self) -> str:
        return f"chain {self.output}"

    @property
    def rarity(self) -> float:
        """Any lag that outlasts a log looks like an integrator, and such lags are common."""
        return 2.0 * self.integrates

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return 0, [3] * (self.order - self.integrates) + [4] * (sum(self.gains) + 1)

    def declare(self, w: Wiring) -> None:
        for k in range(self.order):
            w.state((self.name, k), 30 if k else 3, self.h)

    def wire(self, w: Wiring, at: range) -> None:
        n, free, states = self.order, iter(at), [w.signals[self.name, k] for k in range(self.order)]
        rows: list[list[Term]] = [[] for _ in range(n - 1)] + [
            [(x, w.linked(next(free), np.sinh, -self.h)) for x in states[self.integrates :]]
        ]
        for i, count in enumerate(self.gains):
            for row in rows[n - count :]:
                row.append((w.signals["input", i], w.linked(next(free), np.sinh, _SMALL * self.h)))
        rows[-1].append((w.one, w.linked(next(free), np.sinh, _SMALL * self.h)))
        following: list[Term] = []
        for k in reversed(range(n)):
            terms = rows[k] + following
            if pushes := w.pushes[self.name, n - 1 - k]:
                terms.append((w.sum(pushes), w.fixed(self.h * self.force)[0]))
            if self.name in w.speeds:
                terms = [(w.block(Kind.PRODUCT, [w.sum(terms), w.speeds[self.name]]), w.unity)]
            x = w.sum([(states[k], w.unity), *terms])
            if (self.name, k) in w.stops:
                x = w.block(Kind.DEAD_ZONE, [x], w.stops[self.name, k])
            w.hold(states[k], x)
            following = [(x, w.fixed(self.h)[0])]
        w.pushes["output", self.output].append((x, w.unity))
        w.shown[self.output].append((states[0], w.unity))

    def _numerators(self, a: Array) -> Array:
        """Row k is the β of bₖ = 1."""
        n, rows = self.order, np.zeros((self.order, self.order))
        for k in range(n):
            rows[k, : n - k] = np.convolve([1, -self.h], np.r_[a[k + 1 :], 0])[: n - k] + np.eye(n - k)[-1]
        return rows

    def polynomials(self, theta: Array) -> tuple[Array, Array, float]:
        """α, a row of β for each input, and c. The lowest power comes first."""
        rates, *gains, c = np.split(np.sinh(theta), np.cumsum([self.order - self.integrates, *self.gains]))
        a = np.r_[np.zeros(int(self.integrates)), rates]
        b = np.reshape([np.r_[np.zeros(self.order - len(each)), _SMALL * each] for each in gains], (-1, self.order))
        return np.convolve([1, -self.h], a) + np.eye(self.order + 1)[-1], b @ self._numerators(a), _SMALL * c[0]

    def parameters(self, alpha: Array, beta: Array, c: float) -> Array:
        """The inverse of `polynomials`, up to their common factor."""
        factor = self.scale(alpha)
        a = np.zeros(self.order)
        for k in range(self.order):
            a[k] = factor * alpha[k] + self.h * a[k - 1] * (k > 0)
        gains = []
        for row, count in zip(beta, self.gains):
            wanted = factor * np.r_[row, np.zeros(count)][:count]
            gains += list(np.linalg.solve(self._numerators(a)[self.order - count :, :count].T, wanted))
        return np.asarray(np.arcsinh(np.r_[a[self.integrates :], np.divide([*gains, factor * c], _SMALL)]))

    def is_stable(self, thetas: Array, radius: float = 1.0) -> ArrayLike:
        free = self.order - self.integrates
        a = np.sinh(thetas[:, None, :free])
        increments = np.triu(self.h ** np.abs(np.arange(free) - np.arange(free)[:, None] + 0.0), 1)
        increments = increments - self.h ** np.arange(free, 0, -1.0)[:, None] * a
        return np.asarray(np.abs(1 + np.linalg.eigvals(increments)).max(axis=1, initial=0) <= radius)

    def scale(self, alpha: Array) -> float:
        return float(1 / (alpha @ self.h ** np.arange(len(alpha) - 1, -1, -1.0)))

    def changes(self, scene: Scene) -> Iterator[Move]:
        alpha, beta, c = self.polynomials(scene.fit.parts[self])

        def changed(alpha: Array = alpha, beta: Array = beta, later: float = 0, **fields: object) -> Fit:
            new = replace(self, order=len(alpha) - 1, force=self.force * abs(self.scale(alpha)), **fields)  # type: ignore[arg-type]
            new = replace(new, gains=tuple(min(count, new.order) for count in new.gains))
            fit = scene.fit.minus(self).plus(new, new.parameters(alpha, beta, c))
            for delay in fit.of(Delay) if later and scene.logs.outputs == 1 else ():
                if scene.logs.dead_times is None:
                    fit = delay.moved(fit, max(delay.rows(fit.parts[delay]) + later, 0))
            return scene.grown(fit) if new.order > self.order else fit.pruned()

        yield (self.name, "integrator"), partial(changed, integrates=not self.integrates)
        for i, count in enumerate(self.gains):
            for step in (-1, 1):
                if (len(self.gains) == 1) <= count + step <= self.order:
                    gains = (*self.gains[:i], count + step, *self.gains[i + 1 :])
                    yield (self.name, "zero", i, step), partial(changed, gains=gains)
        if scene.order is None and self.order < SETTINGS.chain_orders:
            delays = [each.rows(scene.fit.parts[each]) for each in scene.fit.of(Delay)]
            lag = max(min(delays, default=0) / 2, 0.5)
            yield (self.name, "lag"), partial(changed, np.convolve(alpha, [1, lag * self.h]), later=-lag)
            with_zero = np.reshape([np.convolve(row, [1, 4.5]) for row in beta], (-1, self.order + 1))
            more = tuple(count + (count > 0) for count in self.gains)
            yield (self.name, "slow lag"), partial(changed, np.convolve(alpha, [1, 5]), with_zero, gains=more)
        if scene.order is None and self.order > 1 and abs(alpha[-2]) > 0:
            fastest = max(poly.polyroots(alpha), key=abs)
            rest = alpha[:-1] if fastest.imag else poly.polydiv(alpha, [1, -1 / fastest.real])[0]
            if len(rest) == self.order:
                yield (self.name, "no lag"), partial(changed, rest, later=-(1 / fastest).real / self.h)


@dataclass(frozen=True)
class Coupling(Part):
    """Another output's states act on a chain."""

    chain: str
    reads: tuple[Name, ...]
    stage, is_linear = Stage.FEEDBACK, True
    title = "a coupling"

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return 0, [3] * len(self.reads)

    def wire(self, w: Wiring, at: range) -> None:
        w.pushes[self.chain, 0] += [(w.signals[x], w.linked(k, np.sinh, _SMALL)) for x, k in zip(self.reads, at)]

    @classmethod
    def start(cls, chain: Chain, other: Chain, weights: Array) -> tuple[Coupling, Array]:
        reads = tuple((other.name, k) for k in range(len(weights)))
        return cls(chain.name, reads), np.arcsinh(weights / chain.force / _SMALL)

    def suits(self, names: set[Name]) -> bool:
        return names.issuperset(self.reads)

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        def longer(chain: Chain, other: Chain, old: list[Coupling]) -> Fit:
            theta = np.concatenate([*(scene.fit.parts[each] for each in old), [0]])
            return scene.fit.minus(*old).plus(cls.start(chain, other, theta)[0], theta)

        for chain in scene.fit.of(Chain):
            for other in scene.fit.of(Chain):
                old = [each for each in scene.fit.of(cls) if (each.chain, each.reads[0][0]) == (chain.name, other.name)]
                if other != chain and all(len(each.reads) < other.order for each in old):
                    yield (chain.name, other.name), partial(longer, chain, other, old)


@dataclass(frozen=True)
class Friction(Part):
    """Coulomb friction on a speed: the output itself, or its rate. Its size is relative to that state's usual step."""

    output: int
    state: int
    zero: float = setting()
    pace: float = setting()
    stage = Stage.FEEDBACK
    title = "friction"

    @property
    def rarity(self) -> float:
        """Of all faults it is the commonest, wherever a speed passes through zero."""
        return 0.5

    def prior(self) -> tuple[ArrayLike, ArrayLike]:
        return -1.5, 1.5

    def wire(self, w: Wiring, at: range) -> None:
        w.stops[f"chain {self.output}", self.state] = [*w.fixed(self.zero), w.linked(at[0], np.exp, self.pace)]

    def suits(self, names: set[Name]) -> bool:
        return (f"chain {self.output}", self.state) in names

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        for chain in scene.fit.of(Chain):
            for k, zero in enumerate((scene.logs.zeros[0][chain.output], 0.0)[: chain.order]):
                if k or scene.logs.spans[0][chain.output].holds(zero):
                    yield from scene.adding(cls(chain.output, k, zero, scene.pace((chain.name, k))))

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        speed = ("the rate of " if self.state else "") + labels.shown_outputs[self.output]
        return f"friction on {speed}, which takes {np.exp(theta[0]):.2g} of its usual change in a step"


@dataclass(frozen=True)
class Speed(Curved):
    """A chain runs faster at some levels than at others, as a tank does. The factor's log is a slope plus a curve."""

    output: int
    stage = Stage.FEEDBACK
    title = "an uneven speed"

    def prior(self) -> tuple[Array, Array]:
        return np.zeros(1 + self.terms), np.r_[0.4, deviations(self.terms) / 2]

    def wire(self, w: Wiring, at: range) -> None:
        name, shapes = f"chain {self.output}", np.vstack([PLACES, basis()[: self.terms]])
        w.speeds[name] = spline(w, w.signals[name, 0], self.span, at, lambda theta: np.exp(theta @ shapes))

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        for chain in scene.fit.of(Chain):
            if all(each.output != chain.output for each in scene.fit.of(cls)):
                yield from scene.adding(cls(chain.output, terms=1, span=Span.of(scene.course[2][chain.name, 0])))

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        name = labels.shown_outputs[self.output]
        return f"{name} moves {np.exp(2 * theta[0]):.3g} times as fast at the top of its range as at the bottom"
