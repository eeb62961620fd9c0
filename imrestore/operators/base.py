"""What every linear map offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from numbers import Complex
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from imrestore.arrays import Array, of_type, sample
from imrestore.errors import InputError
from imrestore.operators.fourier import Fourier
from imrestore.operators.lanczos import estimate_norm


class Selected(NamedTuple):
    """A misfit of Lx to b, restated as that of some entries of `operator`(x) to their own `b`."""

    operator: "Operator"
    b: Array
    measured: Array


class Operator(ABC):
    """A linear map L. Subclass it for your own, with `__call__` and `adjoint`.

    `minimise` gives it the `dot_test`, and estimates its `norm` unless it has one.

    Attributes
    ----------
    H : Operator
        The adjoint.
    norm : float
        An upper bound on ‖L‖.
    isometry, coisometry : bool
        Whether LᵀL = I, and whether LLᵀ = I. Each spares the solvers some inner iterations.

    Examples
    --------
    >>> class RowSums(Operator):
    ...     def __call__(self, x):
    ...         return x.sum(axis=1)
    ...
    ...     def adjoint(self, y):
    ...         return np.outer(y, np.ones(4))
    >>> problem = Problem([least_squares(RowSums(), [8.0, 4.0]), l1(0.1)], start=np.zeros((2, 4)))
    >>> minimise(problem, "fista").x.sum(axis=1).round(2)
    array([7.9, 3.9])
    """

    isometry = False
    """Whether LᵀL = I."""
    coisometry = False
    """Whether LLᵀ = I, which gives g(Lx) a prox in closed form."""
    fourier: Fourier | None = None
    """The transform that diagonalises LᵀL, if one does; `gram` then holds the eigenvalues."""
    nearly: "Operator | None" = None
    """Where none does, a map with a `fourier` and a similar LᵀL, to precondition with."""
    like: Array | None = None
    """A `stand_in` for x, if the map was made for one shape and type of it."""
    __array_ufunc__ = None  # So that numpy leaves `array @ operator` to us.

    @abstractmethod
    def __call__(self, x: Array) -> Array:
        """Lx."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Lᵀy, conjugated if complex."""

    def normal(self, x: Array) -> Array:
        """LᵀLx, which the caller must not overwrite."""
        if self.isometry:
            return x
        if self.fourier:
            return self.fourier.inverse(self.gram * self.fourier.forward(x))
        return self.adjoint(self(x))

    def range_shape(self, x: Array) -> tuple[int, ...]:
        """The shape of Lx. Costly maps override this."""
        return self(x).shape

    def sampled(self, x: Array) -> Array:
        """`sample(Lx)`. Local maps override this to skip the rest."""
        return sample(self(x))

    def zeros(self, x: Array) -> Array:
        """An array such as Lx. A map that is made for a real x may give complex values."""
        if self.like is None:
            return np.zeros(self.range_shape(x), x.dtype)
        return np.zeros_like(self(x))

    def selected(self, b: Array) -> Selected | None:
        """For a map that ends by dropping entries, a misfit to b with that step taken out."""
        return None

    def checked_input(self, x: Array) -> Array:
        """x in the type that the map was made for. Raises unless it can take x."""
        if self.like is None:
            return x
        x = np.asarray(x)
        if x.shape != self.like.shape or not np.can_cast(x, self.like.dtype, "same_kind"):
            raise InputError(
                f"an operator made for {self.like.dtype} {self.like.shape} was given "
                f"{x.dtype} {x.shape}: correct its like"
            )
        return of_type(x, self.like.dtype)

    @cached_property
    def gram(self) -> Array:
        """The eigenvalues of LᵀL, for an isometry or where `fourier` is set."""
        if not self.isometry:
            raise NotImplementedError(f"{type(self).__name__} must define norm or gram")
        return np.ones((), np.float32)

    @cached_property
    def norm(self) -> float:
        """An upper bound on ‖L‖."""
        if self.coisometry:
            return 1.0
        try:
            return float(np.sqrt(self.gram.max()))
        except NotImplementedError:
            like = like_of(self)
            return self._norm_bound() if like is None else estimate_norm(self.normal, like)

    def _norm_bound(self) -> float:
        """What can be said of ‖L‖ without an x to apply it to."""
        raise NotImplementedError(f"{type(self).__name__} has no norm until it is minimised with")

    # The rules of composition need the subclasses, so they are imported late.

    @cached_property  # Unlike a property, it leaves a subclass free to have an H of its own.
    def H(self) -> "Operator":
        from imrestore.operators.algebra import adjoint_of

        return adjoint_of(self)

    def __matmul__(self, other: Any) -> Any:
        """As in SciPy, an array on the right is an x, to which the map is applied."""
        from imrestore.operators.algebra import product
        from imrestore.operators.matrix import as_operator

        return self(other) if isinstance(other, np.ndarray) else product(self, as_operator(other))

    def __rmatmul__(self, other: Any) -> "Operator":
        from imrestore.operators.matrix import as_operator

        return as_operator(other) @ self

    def __mul__(self, factor: complex) -> "Operator":
        from imrestore.operators.algebra import multiple

        if not isinstance(factor, Complex):
            raise InputError("only a number can multiply an operator: compose two with A @ B")
        number = complex(factor)  # Python's own numbers leave an array's precision alone.
        return multiple(number if number.imag else number.real, self)

    __rmul__ = __mul__

    def __neg__(self) -> "Operator":
        return -1 * self

    def __add__(self, other: Any) -> "Operator":
        from imrestore.operators.algebra import total
        from imrestore.operators.matrix import as_operator

        return total(self, as_operator(other))

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Operator":
        return self + -1 * other


def stand_in(like: ArrayLike) -> Array:
    """An array that takes no memory, with this one's shape and the type that is solved in."""
    array = np.asarray(like)
    if array.dtype.kind not in "buifc" or not array.size or isinstance(like, tuple):
        raise InputError("like must be an array such as x: for a shape, give np.zeros(shape)")
    return np.broadcast_to(np.zeros((), np.result_type(array, np.float32)), array.shape)


def is_ours(operator: Operator) -> bool:
    """A user's subclass is checked before use, and may mean something else by our other names."""
    return type(operator).__module__.startswith("imrestore.")


def like_of(operator: Operator) -> Array | None:
    return operator.like if is_ours(operator) else None


def selected(operator: Operator, b: Array) -> Selected | None:
    return operator.selected(b) if is_ours(operator) else None


class Identity(Operator):
    """x itself.

    Examples
    --------
    >>> unsharp_mask = 2 * Identity() - blur
    >>> np.allclose(unsharp_mask(b), 2 * b - blur(b))
    True
    """

    isometry = coisometry = True

    def __call__(self, x: Array) -> Array:
        return x.copy()

    def adjoint(self, y: Array) -> Array:
        return y.copy()


class Synthesis(Operator):
    """L·Wᵀ for a tight wavelet frame W: a map of x, applied to x's coefficients."""

    def __init__(self, outer: Operator, frame: Operator) -> None:
        self.outer, self.frame = outer, frame
        self.coisometry = outer.coisometry

    def __call__(self, x: Array) -> Array:
        return self.outer(self.frame.adjoint(x))

    def adjoint(self, y: Array) -> Array:
        return self.frame(self.outer.adjoint(y))

    @cached_property
    def norm(self) -> float:
        return self.outer.norm
