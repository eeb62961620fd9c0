"""A function g, and a term g(Lx)."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from imrestore.arrays import Array, scalars
from imrestore.operators.base import Identity, Operator
from imrestore.operators.matrix import as_operator


class Steps(NamedTuple):
    """The numbers in `Function.sweep`. (before, after) is (0, 1) for ADMM, (α, α) for SC-PRSM."""

    beta: float
    """The penalty β of the link y = Lx, whose multiplier is λ = βu."""
    next_beta: float
    """The penalty from here on."""
    before: float = 0.0
    """The multiplier's step before the prox."""
    after: float = 1.0
    """The multiplier's step after the prox."""
    keep: float = 1.0
    """1 for the pull β(y + u) of an augmented Lagrangian; 0 for the multiplier alone."""
    valued: bool = False
    """Whether g(a) will be used, so that even a dear value is worth computing."""

    def coefficients(self, like: Array) -> tuple[Any, ...]:
        """What a compiled sweep takes as `steps`, for `pointwise.prox_point` and `relink`."""
        rescale = self.beta / self.next_beta
        return scalars(like, self.before, self.after, rescale, self.keep, self.next_beta)


class Function(ABC):
    """A convex function g. Subclass it for your own, with `__call__` and `prox`.

    Attributes
    ----------
    lipschitz : float
        The Lipschitz constant of the `gradient`, which a smooth function also gives.
    constraint : bool
        Whether it is a set's indicator, whose value reads 0 and whose prox is a projection.

    Examples
    --------
    >>> class Ridge(Function):
    ...     def __call__(self, y):
    ...         return float(np.sum(y**2)) / 2
    ...
    ...     def prox(self, v, step):
    ...         return v / (1 + step)
    >>> minimise(Problem([least_squares(None, [6.0]), Term(Ridge())], start=[0.0])).x.round(3)
    array([3.])
    """

    lipschitz = math.inf
    """The Lipschitz constant of the gradient."""
    constraint = False
    """Whether this is a set's indicator. Its value reads 0: iterates are projected first."""
    schedule: Sequence[float] = ()
    """For a denoiser that stands in for a prox: the steps at which to call it, in turn."""
    alpha = 0.8
    """And SC-PRSM's α. At 0.9 a denoiser that expands would swing ever wider about exact data."""

    @abstractmethod
    def __call__(self, y: Array) -> float:
        """g(y)."""

    @abstractmethod
    def prox(self, v: Array, step: float) -> Array:
        """argmin g(y) + ‖y − v‖² / (2 step)."""

    def gradient(self, y: Array) -> Array:
        """∇g(y), or a subgradient where g has a kink."""
        raise NotImplementedError(f"{type(self).__name__} has no gradient")

    def slopes(self, shape: tuple[int, ...]) -> tuple[float, int]:
        """For a sum of weighted lengths, the mean weight and their number; otherwise zeros."""
        return 0.0, 0

    @property
    def curvature(self) -> float:
        """A typical second derivative, from which penalties are chosen."""
        return self.lipschitz

    def conjugate(self, p: Array) -> float:
        """g*(p), for p that `dual_scale` has brought into its domain. Needed only to certify."""
        raise NotImplementedError(f"{type(self).__name__} has no conjugate")

    @property
    def adjustable(self) -> Array | bool:
        """The entries of a subgradient that can move either way and leave g* finite, if scaled."""
        return False

    def dual_scale(self, p: Array) -> float:
        """The largest factor, up to 1, that brings p into g*'s domain."""
        return 1.0

    def sweep(self, a: Array, state: Array, steps: Steps) -> float:
        """One iteration's work on a *link*, the constraint y = Lx, given a = Lx. Returns g(a).

        With the scaled multiplier u = λ/β, a *sweep* is everything in ADMM or SC-PRSM but the
        x-step:

            u ← u − before · (a − y)
            y ← prox(a − u, 1/β)
            u ← u − after · (a − y)
            u ← u · β/β′                  so that λ stays put if the penalty changes to β′

        It has two outputs, both written in place.

        - `state` = u + before · y is all that is kept between iterations. The old y and u appear
          only in the first line, and only as this sum, so one array does for both.
        - `a` becomes the link's *pull*, β′(u + keep · y). The next x-step's linear system has
          Lᵀ of it on its right-hand side.

        This is the definition. An override is only a faster way to the same arrays, and the tests
        compare each with this one. Unless `steps.valued`, a function whose value is dear may return
        NaN, and is then evaluated when that is needed.
        """
        value = self(a)
        u = state - steps.before * a  # u − before·(a − y)
        y = self.prox(a - u, 1 / steps.beta)
        u -= steps.after * (a - y)
        u *= steps.beta / steps.next_beta
        state[...] = u + steps.before * y
        a[...] = steps.next_beta * (u + steps.keep * y)
        return value


class Term:
    """g(Lx), one part of an objective. Calling it with x gives its value.

    Parameters
    ----------
    function : Function
        g.
    operator : Operator, matrix or None
        L, which may be whatever `Matrix` takes. None is the identity.
    data : bool
        Whether it measures the fit to the observations, and so counts as the log's `data_term`.

    Examples
    --------
    >>> Term(Norm(), np.array([[1.0, -1.0]]))(np.array([2.0, 5.0]))
    3.0
    """

    dual_step = 1.0
    """The step of dual iterations for this term's prox, as a multiple of 1 / ‖L‖²."""
    penalty: float | None = None
    """The β that suits its link, where its maker knows better than the solver could find out."""

    def __init__(self, function: Function, operator: Any = None, *, data: bool = False) -> None:
        self.function = function
        self.operator: Operator = Identity() if operator is None else as_operator(operator)
        self.data = data

    def __call__(self, x: Array) -> float:
        return 0.0 if self.function.constraint else self.function(self.operator(x))

    def gradient(self, x: Array) -> Array:
        return self.operator.adjoint(self.function.gradient(self.operator(x)))

    def excess(self, x: Array) -> Array:
        """About what must be taken from x to minimise this smooth term."""
        return self.gradient(x) / (self.lipschitz or 1)

    @property
    def lipschitz(self) -> float:
        return self.function.lipschitz * self.operator.norm**2

    @property
    def smooth(self) -> bool:
        return math.isfinite(self.function.lipschitz)

    def prox(self, v: Array, step: float) -> Array:
        """The prox in closed form, which needs LLᵀ = I."""
        if isinstance(self.operator, Identity):
            return self.function.prox(v, step)
        a = self.operator(v)
        return v + self.operator.adjoint(self.function.prox(a, step) - a)

    def sweep(self, x: Array, state: Array, steps: Steps, pull: Array) -> float:
        """`Function.sweep` at Lx, with Lᵀ of its pull added to `pull`. Returns g(Lx)."""
        a = self.operator(x)
        value = self.function.sweep(a, state, steps)
        pull += a if isinstance(self.operator, Identity) else self.operator.adjoint(a)
        return value

    def with_function(self, function: Function) -> Self:
        """This term with g replaced by a smoothed g."""
        term = copy.copy(self)
        term.function = function
        return term
