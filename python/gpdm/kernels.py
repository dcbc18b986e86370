"""Covariance functions. Combine them with `+` and `*`; `k(A, B)` is the Gram matrix.

Below, `r` is the Euclidean norm of `(a - b) / lengthscales` over the columns `dims`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._support.checks import Array, finite, integer, positive, real_array, table
from ._support.limits import require_memory

__all__ = ["Kernel", "Linear", "Matern12", "Matern32", "Matern52", "SquaredExponential"]

_SUM, _PRODUCT = 5, 6


class _Term(NamedTuple):
    """One step of a kernel's postfix expression, as the C++ library takes it."""

    kind: int
    variance: float = 1.0
    lengthscales: tuple[float, ...] = (1.0,)
    offset: tuple[float, ...] = (0.0,)
    dims: tuple[int, ...] = ()

    @property
    def is_elementary(self) -> bool:
        return self.kind not in (_SUM, _PRODUCT)


class Kernel:
    """Any kernel: one of the five elementary ones, or a sum or product. Immutable, comparable and picklable."""

    __slots__ = ("_native", "_terms")
    _terms: tuple[_Term, ...]
    _native: _core.Kernel

    def __init__(self) -> None:
        raise TypeError("Kernel is only the common type: make a SquaredExponential, a Matern or a Linear kernel")

    def _define(self, terms: Sequence[_Term]) -> None:
        self._terms = tuple(terms)
        self._native = _core.Kernel(self._terms)

    def __call__(self, A: ArrayLike, B: ArrayLike | None = None) -> Array:
        """The covariances between the rows of `A` and those of `B` (default: `A`), shape (len(A), len(B))."""
        a = table("A", A)
        b = a if B is None else table("B", B, a.shape[1])
        require_memory(16.0 * len(a) * len(b), f"a Gram matrix of {len(a)} by {len(b)}", "pass fewer rows in A or B")
        return self._native.gram(a, b)

    def __add__(self, other: Kernel) -> Kernel:
        return _from_terms([*self._terms, *other._terms, _Term(_SUM)]) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: Kernel) -> Kernel:
        if not isinstance(other, Kernel):
            return NotImplemented
        return _from_terms([*self._terms, *other._terms, _Term(_PRODUCT)])

    def _scaled(self, factor: float) -> Kernel:
        """The kernel times a number. Both operands of a sum take it, and only the first of a product."""
        terms, pending = list(self._terms), [True]
        for i in reversed(range(len(terms))):
            takes = pending.pop()
            if not terms[i].is_elementary:
                pending += [takes, takes and terms[i].kind == _SUM]
            elif takes:
                terms[i] = terms[i]._replace(variance=terms[i].variance * factor)
        return _from_terms(terms)

    @property
    def parts(self) -> tuple[Kernel, ...]:
        """The elementary kernels in this one, from left to right, with their parameters."""
        return tuple(_from_terms([term]) for term in self._terms if term.is_elementary)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernel) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(self._terms)

    def __reduce__(self) -> tuple[object, ...]:
        return _from_terms, ([tuple(term) for term in self._terms],)

    def __repr__(self) -> str:
        texts: list[tuple[str, int]] = []
        for term in self._terms:
            if term.is_elementary:
                texts.append((_describe(term), term.kind))
                continue
            (right, right_kind), (left, left_kind) = texts.pop(), texts.pop()
            left = f"({left})" if (left_kind, term.kind) == (_SUM, _PRODUCT) else left
            right = f"({right})" if right_kind in (_SUM, term.kind) else right
            texts.append((f"{left} {'+' if term.kind == _SUM else '*'} {right}", term.kind))
        return texts[0][0]


class _Elementary(Kernel):
    __slots__ = ()
    _kind: ClassVar[int]

    def __init__(
        self, variance: float = 1.0, lengthscales: ArrayLike = 1.0, *, dims: Sequence[int] | int | None = None
    ) -> None:
        self._define([_term(self._kind, variance, lengthscales, 0.0, dims)])

    @staticmethod
    def _profile(math: Any, squares: Any) -> Any:
        """A stationary kernel of unit variance as a symbolic function of r², in the module `math`.

        A square root needs a small offset: it has no derivative at 0, where a solver that starts from a training
        point lands.
        """
        raise NotImplementedError

    @property
    def variance(self) -> float:
        """The scale of the covariance, in the output's units squared."""
        return self._terms[0].variance

    @property
    def lengthscales(self) -> Array:
        """One for all columns or one per column read, in the columns' units."""
        return np.array(self._terms[0].lengthscales)

    @property
    def dims(self) -> tuple[int, ...] | None:
        """The columns that the kernel reads, or None for all."""
        return self._terms[0].dims or None


class SquaredExponential(_Elementary):
    """`variance * exp(-r**2 / 2)`: infinitely smooth functions, and the fastest to sample."""

    __slots__ = ()
    _kind = 0

    @staticmethod
    def _profile(math: Any, squares: Any) -> Any:
        return math.exp(-squares / 2)


class Matern12(_Elementary):
    """`variance * exp(-r)`: continuous functions with no derivative."""

    __slots__ = ()
    _kind = 1

    @staticmethod
    def _profile(math: Any, squares: Any) -> Any:
        return math.exp(-math.sqrt(squares + 1e-34))


class Matern32(_Elementary):
    """`variance * (1 + √3 r) * exp(-√3 r)`: functions with one derivative."""

    __slots__ = ()
    _kind = 2

    @staticmethod
    def _profile(math: Any, squares: Any) -> Any:
        q = math.sqrt(3 * squares + 1e-20)
        return (1 + q) * math.exp(-q)


class Matern52(_Elementary):
    """`variance * (1 + √5 r + 5 r**2 / 3) * exp(-√5 r)`: functions with two derivatives."""

    __slots__ = ()
    _kind = 3

    @staticmethod
    def _profile(math: Any, squares: Any) -> Any:
        q = math.sqrt(5 * squares + 1e-20)
        return (1 + q + q * q / 3) * math.exp(-q)


class Linear(_Elementary):
    """`variance * ((a - offset) / lengthscales) · ((b - offset) / lengthscales)`: planes through `offset`."""

    __slots__ = ()
    _kind = 4

    def __init__(
        self,
        variance: float = 1.0,
        lengthscales: ArrayLike = 1.0,
        offset: ArrayLike = 0.0,
        *,
        dims: Sequence[int] | int | None = None,
    ) -> None:
        self._define([_term(self._kind, variance, lengthscales, offset, dims)])

    @property
    def offset(self) -> Array:
        """One for all columns or one per column read, in the columns' units."""
        return np.array(self._terms[0].offset)


_ELEMENTARY = {kind._kind: kind for kind in _Elementary.__subclasses__()}


def _term(kind: int, variance: float, lengthscales: ArrayLike, offset: ArrayLike, dims: object) -> _Term:
    columns: tuple[int, ...] = ()
    if dims is not None:
        columns = tuple(integer("dims", column, 0) for column in np.ravel(np.asarray(dims, dtype=object)))
        if not columns or len(set(columns)) < len(columns):
            raise ValueError(f"dims must name at least one column, and none twice, got {list(columns)}")

    def per_column(name: str, value: ArrayLike) -> tuple[float, ...]:
        array = finite(name, real_array(name, value))
        if array.ndim > 1 or array.size == 0 or (columns and array.size not in (1, len(columns))):
            raise ValueError(f"{name} must be one number or one per column read, got shape {array.shape}")
        return tuple(array.ravel().tolist())

    scales = per_column("lengthscales", lengthscales)
    positive("lengthscales", min(scales))
    return _Term(kind, positive("variance", variance), scales, per_column("offset", offset), columns)


def _from_terms(terms: Sequence[tuple[int, float, Sequence[float], Sequence[float], Sequence[int]]]) -> Kernel:
    kernel: Kernel = object.__new__(_ELEMENTARY[terms[0][0]] if len(terms) == 1 else Kernel)
    kernel._define([_Term(kind, variance, tuple(s), tuple(o), tuple(d)) for kind, variance, s, o, d in terms])
    return kernel


def _describe(term: _Term) -> str:
    def short(values: tuple[float, ...]) -> object:
        return values[0] if len(values) == 1 else list(values)

    text = f"{_ELEMENTARY[term.kind].__name__}(variance={term.variance}, lengthscales={short(term.lengthscales)}"
    text += f", offset={short(term.offset)}" if any(term.offset) else ""
    return text + (f", dims={list(term.dims)})" if term.dims else ")")
