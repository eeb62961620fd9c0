"""Check a user's operator, and fit it to the x of a problem."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imrestore.arrays import Array, energy, inner, of_type
from imrestore.errors import InputError
from imrestore.operators.algebra import Composite
from imrestore.operators.base import Operator, is_ours, stand_in
from imrestore.operators.lanczos import estimate_norm
from imrestore.operators.matrix import Matrix, as_operator

_TRIALS = 3
"""One pair of random arrays could pass by chance."""
_TOLERANCE = 1e-3
"""Of the usual size of the inner product. Round-off in single precision is 1,000 times less, and
an adjoint that is wrong only along the edges of a large picture is 10 times more."""


def _random(like: Array, rng: np.random.Generator) -> Array:
    values = rng.normal(size=like.shape)
    if np.iscomplexobj(like):
        return (values + 1j * rng.normal(size=like.shape)).astype(like.dtype)
    return values.astype(np.result_type(like, np.float32))


def _name(operator: Operator) -> str:
    return type(operator.matrix if type(operator) is Matrix else operator).__name__


def dot_test(operator: Any, like: ArrayLike) -> None:
    """Check that an adjoint is right: ⟨Lx, y⟩ = ⟨x, Lᵀy⟩ for random x and y.

    `minimise` does this for every operator that is not imrestore's own.

    Parameters
    ----------
    operator : Operator, or whatever `Matrix` takes
        The map L.
    like : array_like
        An array of x's shape and type.

    Raises
    ------
    InputError
        If it is wrong. The message gives the factor, if that is all that is wrong.

    Examples
    --------
    >>> from scipy.sparse.linalg import LinearOperator
    >>> doubled = LinearOperator((9, 9), matvec=lambda x: 2 * x, rmatvec=lambda y: y, dtype=float)
    >>> dot_test(doubled, like=np.zeros(9))
    Traceback (most recent call last):
    imrestore.errors.InputError: the adjoint of ... is 0.5 times what it should be: divide it by 0.5
    """
    template = stand_in(like)
    operator = as_operator(operator)
    checked = _Foreign(_shaped(operator, template), template)
    rng = np.random.default_rng(0)
    products = []
    for _ in range(_TRIALS):
        x = _random(template, rng)
        mapped = checked(x)
        y = _random(mapped, rng)
        usual = math.sqrt(energy(mapped) * energy(y) / max(y.size, 1))
        products.append((inner(mapped, y), inner(x, checked.adjoint(y)), usual))
    forward, backward, sizes = np.array(products).T
    if (abs(forward - backward) <= _TOLERANCE * sizes).all():
        return
    name = _name(operator)
    factor = forward @ backward / (forward @ forward or math.nan)
    if factor and (abs(factor * forward - backward) <= _TOLERANCE * abs(factor) * sizes).all():
        raise InputError(
            f"the adjoint of {name} is {factor:.4g} times what it should be: "
            f"divide it by {factor:.4g}"
        )
    raise InputError(
        f"the adjoint of {name} fails the dot test, with ⟨Lx, y⟩ = {forward[0]:.4g} and "
        f"⟨x, Lᵀy⟩ = {backward[0]:.4g}: make L linear, and its adjoint the exact transpose, "
        "conjugated if complex"
    )


class _Foreign(Operator):
    """A user's operator, whose results are made new arrays of x's precision."""

    like: Array

    def __init__(self, operator: Operator, like: Array) -> None:
        self._operator = operator
        self.like = like
        self.isometry = operator.isometry
        self.coisometry = operator.coisometry
        self.fourier = operator.fourier
        self.nearly = operator.nearly

    def _result(self, method: Callable[[Array], Array], given: Array) -> Array:
        result = np.asarray(method(given))
        if result.dtype.kind not in "buifc":
            raise InputError(f"{_name(self._operator)} returned no array: add a return statement")
        return result.copy() if np.may_share_memory(result, given) else result

    def _as_x(self, result: Array) -> Array:
        if result.size != self.like.size:
            raise InputError(
                f"the adjoint of {_name(self._operator)} returned the shape {result.shape}: "
                f"it must return x's, {self.like.shape}"
            )
        return of_type(result, self.like.dtype).reshape(self.like.shape)

    def __call__(self, x: Array) -> Array:
        result = self._result(self._operator, x)
        real = np.finfo(self.like.dtype).dtype
        return of_type(
            result, np.result_type(real, np.complex64) if result.dtype.kind == "c" else real
        )

    def adjoint(self, y: Array) -> Array:
        return self._as_x(self._result(self._operator.adjoint, y))

    def normal(self, x: Array) -> Array:
        return self._as_x(self._result(self._operator.normal, x))

    @cached_property
    def gram(self) -> Array:
        return self._operator.gram

    @cached_property
    def norm(self) -> float:
        try:
            return float(self._operator.norm)
        except NotImplementedError:
            return estimate_norm(self.normal, self.like)


def _shaped(operator: Operator, like: Array) -> Operator:
    return Matrix(operator.matrix, like) if type(operator) is Matrix else operator


def fitted_to(operator: Operator, x: Array) -> Operator:
    """The operator for arrays such as x. One that a user wrote is checked, and gets a norm."""
    like = stand_in(x)
    if isinstance(operator, Composite):
        return operator.rebuilt(like, fitted_to)
    if isinstance(operator, Matrix) and is_ours(operator) and not operator.implicit:
        shaped = _shaped(operator, like)
        same_type = np.result_type(operator.matrix.dtype, like) == like.dtype
        return shaped if same_type else _Foreign(shaped, like)
    if is_ours(operator) and not isinstance(operator, Matrix):
        return operator
    dot_test(operator, like)
    return _Foreign(_shaped(operator, like), like)
