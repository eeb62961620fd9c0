"""Products, multiples, sums and adjoints of operators.

The solvers need (Σ βᵢLᵢᵀLᵢ)⁻¹, which is one pair of FFTs if the transform diagonalises every LᵀL.
These rules keep that wherever it holds:

- Filters, which multiply the spectrum, combine to a filter. So does AᵀA, if it is diagonal.
- (cA)ᵀ(cA) = |c|²·AᵀA.
- (AB)ᵀ(AB) = BᵀB if AᵀA = I, and BᵀB·AᵀA if B is a filter.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from imrestore.arrays import Array, of_type
from imrestore.errors import InputError
from imrestore.operators.base import Identity, Operator, Selected, like_of, selected, stand_in
from imrestore.operators.filters import Filter
from imrestore.operators.fourier import Fourier

Change = Callable[[Operator, Array], Operator]
"""Gives what replaces an operator, from it and an array such as it takes."""


class Composite(Operator):
    """An operator that is made of others."""

    @abstractmethod
    def rebuilt(self, like: Array, change: Change) -> Operator:
        """The same for x such as `like`, with each of its parts changed."""


def _filter(symbol: Array, fourier: Fourier, like: Array | None) -> Filter:
    made = Filter(symbol, fourier)
    made.like = like
    return made


def _first_like(*operators: Operator) -> Array | None:
    return next((like for like in map(like_of, operators) if like is not None), None)


def _as_input(operator: Operator, values: Array) -> Array:
    """In the shape that the operator takes, since a matrix's result is flat."""
    like = like_of(operator)
    return values.reshape(like.shape) if like is not None and like.size == values.size else values


class _Product(Composite):
    def __init__(self, outer: Operator, inner: Operator) -> None:
        self.outer, self.inner = outer, inner
        self.like = like_of(inner)
        self.isometry = outer.isometry and inner.isometry
        self.coisometry = outer.coisometry and inner.coisometry
        if outer.isometry or (isinstance(inner, Filter) and outer.fourier == inner.fourier):
            self.fourier = inner.fourier

    def __call__(self, x: Array) -> Array:
        return self.outer(_as_input(self.outer, self.inner(x)))

    def adjoint(self, y: Array) -> Array:
        return self.inner.adjoint(self.outer.adjoint(y))

    @cached_property
    def gram(self) -> Array:
        if self.outer.isometry:
            return self.inner.gram
        return self.outer.gram * self.inner.gram if self.fourier else super().gram

    def _norm_bound(self) -> float:
        return self.outer.norm * self.inner.norm

    def selected(self, b: Array) -> Selected | None:
        found = selected(self.outer, b)
        return found and found._replace(operator=product(found.operator, self.inner))

    def rebuilt(self, like: Array, change: Change) -> Operator:
        inner = change(self.inner, like)
        outer = change(self.outer, _as_input(self.outer, inner(np.zeros_like(like, order="C"))))
        return _with_like(product(outer, inner), like)


class _Multiple(Composite):
    def __init__(self, factor: complex, operator: Operator, like: Array | None) -> None:
        self.factor, self.operator, self.like = factor, operator, like
        self.isometry = operator.isometry and abs(factor) == 1
        self.coisometry = operator.coisometry and abs(factor) == 1
        self.fourier = operator.fourier
        if operator.isometry and not self.fourier and like is not None and like.ndim > 1:
            self.fourier = Fourier(like.shape[-2:], like.dtype)  # Any transform would do.

    def __call__(self, x: Array) -> Array:
        return self.factor * self.operator(x)

    def adjoint(self, y: Array) -> Array:
        x = self.operator.adjoint(self.factor.conjugate() * y)
        return x if self.like is None else of_type(x, self.like.dtype)

    @cached_property
    def gram(self) -> Array:
        return np.atleast_2d(abs(self.factor) ** 2 * self.operator.gram)

    @cached_property
    def norm(self) -> float:
        return abs(self.factor) * self.operator.norm

    def rebuilt(self, like: Array, change: Change) -> Operator:
        return multiple(self.factor, change(self.operator, like), like)


class _Sum(Composite):
    def __init__(self, first: Operator, second: Operator) -> None:
        self.first, self.second = first, second
        self.like = _first_like(first, second)

    def __call__(self, x: Array) -> Array:
        first, second = self.first(x), self.second(x)
        if first.shape != second.shape and (
            first.size != second.size or second.ndim > 1 < first.ndim
        ):
            raise InputError(
                f"operators that give the shapes {first.shape} and {second.shape} cannot be "
                "added: give each a term of its own"
            )
        shape = max(first.shape, second.shape, key=len)
        return first.reshape(shape) + second.reshape(shape)

    def adjoint(self, y: Array) -> Array:
        first, second = self.first.adjoint(y), self.second.adjoint(y)
        shape = max(first.shape, second.shape, key=len)
        return first.reshape(shape) + second.reshape(shape)

    def _norm_bound(self) -> float:
        return self.first.norm + self.second.norm

    def rebuilt(self, like: Array, change: Change) -> Operator:
        return _with_like(total(change(self.first, like), change(self.second, like)), like)


class _Adjoint(Composite):
    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.isometry, self.coisometry = operator.coisometry, operator.isometry
        if (like := like_of(operator)) is not None:
            self.like = stand_in(operator(np.zeros_like(like, order="C")))

    def __call__(self, x: Array) -> Array:
        return self.operator.adjoint(x)

    def adjoint(self, y: Array) -> Array:
        return _as_input(self, self.operator(y))

    @cached_property
    def norm(self) -> float:
        return self.operator.norm

    def rebuilt(self, like: Array, change: Change) -> Operator:
        own_x = self.operator.adjoint(np.zeros_like(like, order="C"))
        return _with_like(adjoint_of(change(self.operator, own_x)), like)


def _with_like(operator: Operator, like: Array) -> Operator:
    if isinstance(operator, Composite):
        operator.like = like
    return operator


def _symbol(operator: Operator, fourier: Fourier) -> Array | complex | None:
    """What the operator multiplies the spectrum by, if that is all that it does."""
    if type(operator) is Identity:
        return 1.0
    if isinstance(operator, _Multiple) and type(operator.operator) is Identity:
        return operator.factor if _keeps_type(operator.factor, fourier) else None
    return operator.symbol if isinstance(operator, Filter) and operator.fourier == fourier else None


def _keeps_type(factor: complex, fourier: Fourier) -> bool:
    return not (fourier.real and factor.imag)


def product(outer: Operator, inner: Operator) -> Operator:
    """x ↦ outer(inner(x))."""
    if type(outer) is Identity or type(inner) is Identity:
        return inner if type(outer) is Identity else outer
    if isinstance(outer, _Multiple):
        return multiple(outer.factor, product(outer.operator, inner))
    if isinstance(inner, _Multiple) and not inner.factor.imag:
        return multiple(inner.factor, product(outer, inner.operator), inner.like)
    if isinstance(outer, Filter) and isinstance(inner, Filter) and outer.fourier == inner.fourier:
        return _filter(outer.symbol * inner.symbol, inner.fourier, inner.like)
    if isinstance(outer, _Adjoint) and outer.operator is inner and (fourier := inner.fourier):
        spectrum = np.broadcast_shapes(*(angle.shape for angle in fourier.angles))
        gram = inner.gram.reshape(inner.gram.shape[-len(spectrum) :])
        return _filter(np.broadcast_to(gram, spectrum), fourier, like_of(inner))
    return _Product(outer, inner)


def multiple(factor: complex, operator: Operator, like: Array | None = None) -> Operator:
    """x ↦ factor · operator(x)."""
    if isinstance(operator, Filter) and _keeps_type(factor, operator.fourier):
        return _filter(factor * operator.symbol, operator.fourier, operator.like)
    if isinstance(operator, _Multiple):
        return _Multiple(factor * operator.factor, operator.operator, operator.like)
    return _Multiple(factor, operator, like_of(operator) if like is None else like)


def total(first: Operator, second: Operator) -> Operator:
    """x ↦ first(x) + second(x)."""
    for one, other in ((first, second), (second, first)):
        if isinstance(one, Filter) and (symbol := _symbol(other, one.fourier)) is not None:
            return _filter(one.symbol + symbol, one.fourier, one.like)
    return _Sum(first, second)


def adjoint_of(operator: Operator) -> Operator:
    if isinstance(operator, Filter):
        return _filter(operator.symbol.conj(), operator.fourier, operator.like)
    return operator.operator if isinstance(operator, _Adjoint) else _Adjoint(operator)
