"""GP units: a curve of one direction in the states and inputs, which pushes the states and outputs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from ...._support.checks import Array
from ...labels import Labels
from ..logs import Scales, Span
from ..settings import SETTINGS
from ..structure import Fit, Move, Scene, Stage, setting
from ..wiring import Name, Wiring
from .chains import Chain
from .curves import Curved, deviations, terms_at
from .modes import Mode


def _across(vector: Array) -> Array:
    """Orthonormal rows at right angles to it. Moving along them leaves a unit's two scales to its curve."""
    return np.linalg.qr(vector[:, None], mode="complete")[0][:, 1:].T


def _whitening(signals: Array) -> Array:
    """To unit covariance, but for what has under a thousandth of the signals' deviation."""
    spreads = signals.std(axis=0) + 1e-9
    standard = (signals - signals.mean(axis=0)) / spreads
    sizes, axes = np.linalg.eigh(standard.T @ standard / len(standard))
    return np.asarray(axes / np.sqrt(np.abs(sizes) + 1e-6) @ axes.T / spreads[:, None])


@dataclass(frozen=True)
class Unit(Curved):
    """Its argument is `(reads − centres) @ whitening @ direction`, and it pushes `rows` by `effect * paces`.

    Both vectors have unit length. The direction keeps it as it turns, so the argument keeps a deviation of about 1.
    """

    index: int
    reads: tuple[Name, ...]
    rows: tuple[Name, ...]
    direction: Array = setting()
    effect: Array = setting()
    centres: Array = setting()
    whitening: Array = setting()
    paces: Array = setting()
    stage = Stage.FEEDBACK
    title = "a nonlinear unit"

    def prior(self) -> tuple[Array, Array]:
        each = np.r_[np.ones(len(self.reads) - 1), np.full(len(self.rows) - 1, 10), 2 * deviations(self.terms)]
        return 0 * each, each

    @cached_property
    def _turns(self) -> Array:
        return _across(self.direction)

    def weights(self, turn: Array) -> Array:
        """Of the reads and of 1, with a row for each row of parameters."""
        along = self.direction + turn @ self._turns
        found = along / np.sqrt(np.sum(along**2, axis=1, keepdims=True)) @ self.whitening.T
        return np.column_stack([found, -found @ self.centres])

    def wire(self, w: Wiring, at: range) -> None:
        turns = len(self.reads) - 1
        weights = w.derived(at[:turns], turns + 2, self.weights)
        value = self.bend(w, w.sum(list(zip([*(w.signals[name] for name in self.reads), w.one], weights))), at, 1.0)
        effects = w.affine(at[turns : -self.terms], _across(self.effect) * self.paces, self.effect * self.paces)
        for row, effect in zip(self.rows, effects):
            w.pushes[row].append((value, effect))

    def suits(self, names: set[Name]) -> bool:
        return all(name in names or name[0] in ("input", "output") for name in self.reads + self.rows)

    def words(self, theta: Array, scales: Scales, labels: Labels) -> str:
        return "a nonlinear unit"

    @classmethod
    def made(
        cls, scene: Scene, index: int, direction: dict[Name, float], effect: dict[Name, float], terms: int
    ) -> Unit:
        """The weights are of the signals and the pushes as they are."""
        signals = np.column_stack([scene.course[2][name] for name in direction])
        centres, whitening = signals.mean(axis=0), _whitening(signals)
        paces = np.array([_paces(scene)[row] for row in effect])
        along, onto = (
            np.linalg.solve(whitening, [*direction.values()]).astype(float),
            np.array([*effect.values()]) / paces,
        )
        along, onto = along / np.linalg.norm(along), onto / np.linalg.norm(onto)
        span = Span.of((signals - centres) @ whitening @ along)
        return cls(
            index,
            tuple(direction),
            tuple(effect),
            along,
            onto,
            centres,
            whitening,
            paces,
            terms=terms,
            span=span,
            line=(0, 0),
        )

    @classmethod
    def additions(cls, scene: Scene) -> Iterator[Move]:
        """A chain's spring and damper, and the most promising of all directions."""
        units = scene.fit.of(cls)
        index = max((each.index for each in units), default=-1) + 1

        def plain(name: Name) -> Fit:
            return scene.fit.plus(cls.made(scene, index, {name: 1}, {(name[0], 0): 1}, cls.terms))

        for chain in scene.fit.of(Chain):
            for k in range(min(chain.order, 2)):
                if all(each.reads != ((chain.name, k),) for each in units):
                    yield ("unit", chain.name, k), partial(plain, (chain.name, k))
        probed = cache(partial(_probed, scene, index))
        for rank in range(2 * scene.is_wide):
            yield ("unit", rank), partial(lambda rank: probed()[min(rank, len(probed()) - 1)], rank)

    def changes(self, scene: Scene) -> Iterator[Move]:
        yield from super().changes(scene)
        if scene.is_wide and (set(self.reads), set(self.rows)) != (set(scene.course[2]), set(_paces(scene))):
            yield ("free", self.index), partial(self._renewed, scene, self.terms, True)

    def adapted(self, scene: Scene) -> Fit:
        return self._renewed(scene, self.terms, True) if len(self.rows) > 1 else scene.fit

    def resolved(self, scene: Scene, terms: int) -> Fit:
        return self._renewed(scene, terms, False)

    def _renewed(self, scene: Scene, terms: int, free: bool) -> Fit:
        """The same curve in the coordinates that the signals have now."""
        turn, swing, curve = np.split(scene.fit.parts[self], [len(self.reads) - 1, -self.terms])
        direction = self.weights(turn[None])[0, :-1]
        effect = (self.effect + swing @ _across(self.effect)) * self.paces
        new = self.made(
            scene,
            self.index,
            dict.fromkeys(scene.course[2] if free else (), 0.0) | dict(zip(self.reads, direction)),
            dict.fromkeys(_paces(scene) if free else (), 0.0) | dict(zip(self.rows, effect)),
            terms,
        )
        z = (np.column_stack([scene.course[2][name] for name in self.reads]) - self.centres) @ direction
        wanted = terms_at((z - self.span.middle) / self.span.half, self.terms) @ curve + self.line[0] + self.line[1] * z
        wanted *= np.linalg.norm(effect) / np.linalg.norm(new.effect * new.paces)
        old, z = (
            z,
            (np.column_stack([scene.course[2][name] for name in new.reads]) - new.centres)
            @ new.whitening
            @ new.direction,
        )
        if terms <= self.terms:  # Only further terms can follow the curve over other knots.
            stretch = z.std() / old.std()
            new = replace(new, span=Span((self.span.middle - old.mean()) * stretch, self.span.half * stretch))
        known = np.column_stack([np.ones(len(z)), z, terms_at((z - new.span.middle) / new.span.half, terms)])
        found = np.linalg.solve(
            known.T @ known + np.diag(np.r_[1e-9, 1e-9, 1e-6 / deviations(terms) ** 2]), known.T @ wanted
        )
        new, weights = replace(new, line=(found[0], found[1])), found[2:]
        return scene.fit.minus(self).plus(new, np.r_[np.zeros(len(new.reads) + len(new.rows) - 2), weights])


def _paces(scene: Scene) -> dict[Name, float]:
    """Each row that can be pushed, and the size of a push that matters."""
    chains, modes = scene.fit.of(Chain), scene.fit.of(Mode)
    found = {(each.name, k): 1 / each.force if k else 1.0 for each in chains for k in range(each.order)}
    found |= {(each.name, k): each.pace for each in modes for k in range(each.size)}
    return found | {("output", o): 1.0 for o in range(scene.logs.outputs)}


def _probed(scene: Scene, index: int) -> list[Fit]:
    """A direction is probed with a coarse unit on each row. One step of Fisher scoring, with all other parameters free
    to follow, gives the best single curve and effect, and what they would gain."""
    names, rows = list(scene.course[2]), list(_paces(scene))
    signals = np.column_stack([*scene.course[2].values()])
    standard = (signals - signals.mean(axis=0)) / (signals.std(axis=0) + 1e-9)
    forecasts = scene.course[0]
    outputs = np.linalg.lstsq(standard, np.hstack([forecasts, np.gradient(forecasts, axis=0)]), rcond=1e-6)[0].T
    random = np.random.default_rng([len(names), index]).standard_normal((6, len(names))) @ (
        _whitening(standard) if index % 2 == 0 else np.eye(len(names))
    )
    found = []
    for weights in np.vstack([outputs, np.eye(len(names))[::-1][:10], random]):
        direction = dict(zip(names, (weights + 1e-9) / (signals.std(axis=0) + 1e-9)))
        first = Unit.made(scene, index, direction, {rows[0]: 1}, Unit.terms)
        # A probe's direction stays put, so it is a curve of a signal that has no parameter.
        probes = [
            replace(first, index=index + k, rows=(row,), paces=np.array([pace]))
            for k, (row, pace) in enumerate(_paces(scene).items())
        ]
        fit = Fit({**scene.fit.parts, **{each: each.prior()[0] for each in probes}})
        places = fit.structure.places
        old = [at for part in scene.fit.parts if not part.is_noise for at in places[part]]
        square, k = (
            scene.information(fit, np.array(old + [at for each in probes for at in places[each][-Unit.terms :]])),
            len(old) + 1,
        )
        left = square[k:] - square[k:, 1:k] @ np.linalg.solve(square[1:k, 1:k], square[1:k])
        gain, effect = _best_of_rank_one(left[:, k:], left[:, 0], len(rows))
        terms = max(count for count in SETTINGS.curve_terms if count == Unit.terms or count**4 <= scene.logs.values)
        unit = Unit.made(scene, index, direction, dict(zip(rows, effect * [*_paces(scene).values()])), terms)
        found.append((gain, scene.fit.plus(unit)))
    return [fit for _, fit in sorted(found, key=lambda pair: -pair[0])]


def _best_of_rank_one(matrix: Array, gradient: Array, rows: int) -> tuple[float, Array]:
    """Alternates between the effect and the curve of the step `effect ⊗ curve`."""
    blocks, slopes = matrix.reshape(rows, -1, rows, len(matrix) // rows), gradient.reshape(rows, -1)
    effect, gain = np.linalg.svd(np.linalg.solve(matrix, gradient).reshape(rows, -1))[0][:, 0], 0.0
    for _ in range(3):
        curve = np.linalg.solve(np.einsum("i,iajb,j->ab", effect, blocks, effect), effect @ slopes)
        effect = np.linalg.solve(np.einsum("a,iajb,b->ij", curve, blocks, curve), slopes @ curve)
        gain, effect = float(effect @ slopes @ curve), effect / np.linalg.norm(effect)
    return gain, effect
