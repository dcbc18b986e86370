"""The search over structures, a move at a time."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from functools import partial

import numpy as np

from .descent import FAILURES
from .parts import OPTIONAL, bends
from .ranking import Aim, Makers, Ranking
from .settings import SETTINGS
from .structure import Fit, Move, Part


def search(ranking: Ranking) -> list[Fit]:
    """Expands the best few structures until no move helps. Moves that have failed are tried again only once the
    others stop helping."""
    expanded: dict[Hashable, float] = {}
    tried, promising, swapped = set[Hashable](), set[Hashable](), set[Hashable]()
    for _ in range(SETTINGS.passes):
        if ranking.retemper():
            expanded.clear()
        leaders = ranking.fits[: SETTINGS.beam]
        fresh = [fit for fit in leaders if fit.cost < expanded.get(fit.key, np.inf) - SETTINGS.negligible]
        if ranking.effort < 0 or not leaders or (not fresh and leaders[0].key in swapped):
            break
        if not fresh:
            swapped.add(leaders[0].key)
            _swap(ranking, leaders[0])
            continue
        moves = _moves(ranking, fresh[0])
        chosen = {name: make for name, make in moves.items() if not promising or name in promising or name not in tried}
        tried, promising = tried | set(chosen), _expand(ranking, fresh[0], chosen)
        if len(chosen) == len(moves):
            expanded[fresh[0].key] = fresh[0].cost
    ranking.finish(fit for fit in ranking.fits[: SETTINGS.members] if fit.hope > SETTINGS.least_gain)
    return ranking.fits


def _moves(ranking: Ranking, fit: Fit) -> Makers:
    def may_change(part: Part | type[Part]) -> bool:
        return ranking.aim != (Aim.SIMULATION if part.is_noise else Aim.NOISE)

    scene, moves = ranking.scene(fit), list[Move]()
    if fit.hope > SETTINGS.least_gain:
        moves.append(("again", fit.itself))
    for part in filter(may_change, fit.structure.parts):
        with suppress(*FAILURES):
            moves += part.changes(scene)
        if part.optional:
            moves.append(((part, "drop"), partial(fit.minus, part)))
    for kind in filter(may_change, OPTIONAL):
        moves += kind.additions(scene)
    return dict(moves)


def _expand(ranking: Ranking, parent: Fit, moves: Makers) -> set[Hashable]:
    """Gives the moves that helped. Each is also tried on top of the best, one after another."""
    found = ranking.race(moves, bar=ranking.fits[0].cost + SETTINGS.negligible)
    gains = {name: gain for name, fit in found.items() if (gain := parent.cost - fit.cost) > SETTINGS.least_gain}
    leader, least = parent, SETTINGS.worthwhile * max(gains.values(), default=0)
    for name in sorted(gains, key=lambda name: -gains[name])[1:]:
        if leader is not ranking.fits[0]:
            leader = ranking.fits[0]
            moves = _moves(ranking, leader)
        if name in moves and gains[name] > least:
            ranking.race({name: moves[name]}, bar=leader.cost - least, strict=True)
    return set(gains)


def _swap(ranking: Ranking, fit: Fit) -> None:
    """A log may not tell one nonlinearity from another, such as friction from backlash. Then the model needs both."""
    for part in fit.structure.parts if ranking.aim == Aim.PREDICTION else ():
        if not part.is_linear and ranking.effort > 0:
            ranking.race(bends(ranking.scene(fit.minus(part))), SETTINGS.long_heats)
