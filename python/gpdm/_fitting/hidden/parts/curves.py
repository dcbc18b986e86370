"""A Gaussian process of one variable: a cubic B-spline whose knots are a sum of ever finer terms.

The terms are orthonormal over the span that the log visited, and hold no constant or slope there, since the linear core
has those. Beyond the span a curve's slope fades to zero, so the plant goes on with its average gain.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ...._dynamics.diagram import Kind
from ...._support.checks import Array
from ..logs import Span
from ..settings import SETTINGS
from ..structure import Fit, Move, Part, Scene, setting
from ..wiring import Link, Wiring

_PIECES, _MARGIN = 24, 4  # Within the span, and on each side of it.
PLACES = (np.arange(_PIECES + 3 + 2 * _MARGIN) - _MARGIN - 1) * 2 / _PIECES - 1  # Of the knots; the span is ±1.


@cache
def basis() -> Array:
    """A row of knots for each term: a quadratic, a cubic, and then cosines."""
    x = PLACES[_MARGIN:-_MARGIN] / PLACES[-_MARGIN - 1]
    shapes = [
        *(x**k for k in range(4)),
        *(np.cos(np.pi * k * (np.arange(len(x)) + 0.5) / len(x)) for k in range(4, len(x))),
    ]
    axes, sizes = np.linalg.qr(np.transpose(shapes))
    inner = (axes * np.sign(np.diag(sizes))).T[2:] * np.sqrt(len(x))
    onward = np.cumsum(np.linspace(1, 0, _MARGIN + 1)[1:])
    left, right = (inner[:, [end]] + (inner[:, [end]] - inner[:, [near]]) * onward for end, near in ((0, 1), (-1, -2)))
    return np.hstack([left[:, ::-1], inner, right])


def deviations(terms: int) -> Array:
    """Of the terms, in half spans. The first makes the slope at one end twice that at the other, give or take."""
    return 0.15 / np.arange(1, terms + 1) ** 1.5


def terms_at(x: Array, terms: int) -> Array:
    """A column for each term, at places where the span is ±1."""
    from scipy.interpolate import BSpline

    step = PLACES[1] - PLACES[0]
    edges = PLACES[0] + step * np.arange(-2, len(PLACES) + 2)
    return np.asarray(BSpline(edges, basis()[:terms].T, 3)(np.clip(x, PLACES[1], PLACES[-2])))


def loosened(values: Array, visited: Array, rise: float, rng: np.random.Generator) -> Array:
    """Rows of a curve block's values, each with slopes of its own beyond where its argument went. No log tells of
    those, so they are drawn as large as the curve's other slopes, and a share of its line's."""
    (scale, shift), knots = values[0, :2], values[:, 2:]
    within = np.sqrt(np.mean(np.diff(knots[:, _MARGIN:-_MARGIN]) ** 2))
    slopes = np.hypot(within, SETTINGS.beyond * rise / (_PIECES / 2)) * rng.standard_normal((len(knots), 2))
    places = np.arange(len(PLACES)) - 1 - shift  # Each knot reaches two pieces either way.
    beyond = np.maximum([scale * visited.min() - places - 1.5, places - scale * visited.max() - 1.5], 0)
    return np.hstack([values[:, :2], knots + slopes @ beyond])


def spline(w: Wiring, source: int, span: Span, at: range, knots: Link) -> int:
    per_unit = _PIECES / 2 / span.half
    scale = w.fixed(per_unit, _PIECES / 2 + _MARGIN - span.middle * per_unit)
    return w.block(Kind.CURVE, [source], scale + w.derived(at, len(PLACES), knots))


@dataclass(frozen=True, kw_only=True)
class Curved(Part):
    """A part whose last parameters are the terms of a curve."""

    terms: int = SETTINGS.curve_terms[1]
    span: Span = setting()
    line: tuple[float, float] = setting((0.0, 1.0))  # The offset and slope that the curve adds to.

    def prior(self) -> tuple[Array, Array]:
        return np.zeros(self.terms), deviations(self.terms)

    def bend(self, w: Wiring, source: int, at: range, size: float) -> int:
        matrix = size * basis()[: self.terms]
        curve = spline(w, source, self.span, at[len(at) - self.terms :], lambda theta: theta @ matrix)
        w.curves[curve] = size * abs(self.line[1])
        return w.sum(
            [(curve, w.unity), *((x, w.fixed(weight)[0]) for x, weight in zip([w.one, source], self.line) if weight)]
        )

    def size(self, theta: Array) -> str:
        bend = np.abs(theta[-self.terms :] @ basis()[: self.terms, _MARGIN + 1 : -_MARGIN - 1]).max()
        return f"up to {bend / 2:.1%} of its range off a straight line"

    def changes(self, scene: Scene) -> Iterator[Move]:
        level = SETTINGS.curve_terms.index(self.terms)
        for step in (-1, 1):
            if 0 <= level + step < len(SETTINGS.curve_terms):
                yield (replace(self, terms=0), step), partial(self.resolved, scene, SETTINGS.curve_terms[level + step])

    def resolved(self, scene: Scene, terms: int) -> Fit:
        theta = scene.fit.parts[self]
        padded = np.r_[theta, np.zeros(terms)][: len(theta) - self.terms + terms]
        return scene.fit.minus(self).plus(replace(self, terms=terms), padded)
