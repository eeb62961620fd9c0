"""A sum of terms as f + g, each with a prox."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import warn
from imrestore.functions.base import Term
from imrestore.functions.problem import Iterate, Problem
from imrestore.operators.base import Identity
from imrestore.operators.filters import Filter
from imrestore.operators.normal import Solve, normal_solver
from imrestore.solvers.links import Links, plain_fit
from imrestore.solvers.penalties import Penalties

INNER = 10
"""The inner steps of a prox, as in the TV experiments of Goldfarb and Ma."""
_MOST_INNER = 16 * INNER
"""What `Refinement` may raise them to, which bounds the cost of an iteration."""
_PATIENCE = 10
"""Iterations with no new lowest objective. A shorter pause is only the ripple of the momentum."""
_WARM_RELAXATION, _WARM_SAVING = 0.9, 5
"""SC-PRSM's usual α, and how many times fewer inner steps a warm start takes, by trial."""
_FOLLOWED = 0.75
"""Where the data has no say a prox moves with v, and elsewhere hardly at all. An iterative solve
starts from the last result, moved by this share of v's move. It was found by trial."""


class Sum:
    """Some terms as one function. A prox with no closed form takes `inner` warm-started steps.

    They are dual steps, or ADMM's if the terms are `fits` to data. With `warm`, every v is near
    the solution already.
    """

    def __init__(
        self, terms: Sequence[Term], inner: int = INNER, fits: bool = False, warm: bool = False
    ) -> None:
        self.terms, self.inner, self._fits, self._warm = terms, inner, fits, warm
        self._step = 0.0
        self._solve: Solve | None = None
        self._links: Links | None = None
        self._pull: Array | None = None
        self._latest: tuple[Array, Array] | None = None
        self._betas: list[float] = []

    def __call__(self, x: Array) -> float:
        return sum(term(x) for term in self.terms)

    def gradient(self, x: Array) -> Array:
        """The gradient, or a subgradient."""
        gradients = [term.gradient(x) for term in self.terms if not term.function.constraint]
        return sum(gradients[1:], gradients[0]) if gradients else np.zeros_like(x)

    def violated(self, x: Array) -> bool:
        """Whether x breaks a constraint, which makes the true value infinite."""
        constraints = [term for term in self.terms if term.function.constraint]
        return any(not np.array_equal(term.prox(x, 1.0), x) for term in constraints)

    @property
    def lipschitz(self) -> float:
        return sum(term.lipschitz for term in self.terms)

    def prox(self, v: Array, step: float) -> Array:
        if not self.terms:
            return v
        if len(self.terms) == 1 and self.terms[0].operator.coisometry:
            return self.terms[0].prox(v, step)
        fit, operator = plain_fit(self.terms[0]), self.terms[0].operator
        if len(self.terms) == 1 and fit and isinstance(operator, Filter):
            # Staying in the spectrum keeps a long step from amplifying round-off in L's null space.
            if self._pull is None:
                self._pull = operator.symbol.conj() * operator.fourier.forward(fit.b)
            spectrum = operator.fourier.forward(v)
            spectrum += step * self._pull
            spectrum *= 1 / (1 + step * operator.gram)
            return operator.fourier.inverse(spectrum)
        if all(map(plain_fit, self.terms)):
            solve = self._solver(step, [1.0] * len(self.terms), v)
            self._latest = v, solve(self._adjoint_data + v / step)
            return self._latest[1]
        return self._admm_prox(v, step) if self._fits else self._dual_prox(v, step)

    @cached_property
    def _adjoint_data(self) -> Array:
        fits = [(term.operator, plain_fit(term)) for term in self.terms]
        return np.asarray(sum(operator.adjoint(fit.b) for operator, fit in fits if fit))

    def _solver(self, step: float, betas: Sequence[float], v: Array) -> Solve:
        if self._solve is None or step != self._step:
            parts = [(beta, term.operator) for beta, term in zip(betas, self.terms, strict=True)]
            v_then, x_then = self._latest or (v, v)
            start = x_then + _FOLLOWED * (v - v_then)
            self._solve, self._step = normal_solver([(1 / step, Identity()), *parts], start), step
        return self._solve

    def _dual_prox(self, v: Array, step: float) -> Array:
        """Projected gradient on the dual, with x = v + step · Σ Lᵢᵀλᵢ.

        Chambolle, "An algorithm for total variation minimization and applications" (2004).
        """
        betas = [t.dual_step / (step * len(self.terms) * t.operator.norm**2) for t in self.terms]
        return self._iterate(v, lambda pull: v + step * pull, betas, self.inner, keep=0.0)

    def _admm_prox(self, v: Array, step: float) -> Array:
        """ADMM on yᵢ = Lᵢx, which unlike dual steps does not slow down as the step grows."""
        curvatures = [term.function.curvature for term in self.terms]
        betas = [math.sqrt(h / step) if math.isfinite(h) else 1 / step for h in curvatures]
        count, relaxation = self.inner, {}
        if self._warm:
            # At β = 1 one Peaceman-Rachford step is exact where data was measured. It is slow
            # where none was, but there is little left to find.
            betas = self._betas or [1.0 if term.data else 1 / step for term in self.terms]
            count = math.ceil(self.inner / _WARM_SAVING)
            relaxation = {"before": _WARM_RELAXATION, "after": _WARM_RELAXATION}
        solve = self._solver(step, betas, v)
        return self._iterate(v, lambda pull: solve(v / step + pull), betas, count, **relaxation)

    def _iterate(
        self, v: Array, x_from: Solve, betas: list[float], count: int, **steps: float
    ) -> Array:
        """Sweep the links and find x from their pull, `count` times on from the last prox."""
        self._links = self._links or Links(self.terms, v, **steps)
        if self._betas and betas != self._betas:  # λ = βu must not jump.
            for state, old, new in zip(self._links.states, self._betas, betas, strict=True):
                state *= old / new
        self._betas, x = betas, v if self._pull is None else x_from(self._pull)
        for _ in range(count):
            self._pull = self._links.pull(x, betas)
            x = x_from(self._pull)
        return x


class Refinement:
    """Doubles the inner steps of g's prox whenever the objective has stopped falling.

    Momentum adds up the errors of an inexact prox, so they must shrink (Schmidt, Le Roux and Bach,
    2011). Otherwise a fast method comes near the optimum, and then drifts away. A count of steps
    that the user has stated is kept.
    """

    def __init__(self, problem: Problem, stated: int | None) -> None:
        self._problem = problem
        self.inner = stated or INNER
        self._most = stated or _MOST_INNER
        self._lowest = math.inf
        self._waited = 0

    def reviewed(self, iterate: Iterate, g: Sum) -> Iterate:
        """The iterate, with any values that it took to give g the inner steps for the next."""
        if self.inner == self._most:
            return iterate
        values = iterate.values or self._problem.values(self._problem.feasible(iterate.x))
        self._waited = 0 if sum(values) < self._lowest else self._waited + 1
        self._lowest = min(self._lowest, sum(values))
        if self._waited == _PATIENCE:
            self.inner = min(2 * self.inner, self._most)
            self._lowest = math.inf
        g.inner = self.inner
        return iterate._replace(values=values)


def split(problem: Problem, inner: int = INNER, smooth: bool = True) -> tuple[Sum, Sum]:
    """A problem as f + g, which is the form that most splitting algorithms take.

    Parameters
    ----------
    problem : Problem
        As `minimise` hands it to your algorithm.
    inner : int
        The warm-started steps of a prox that has no closed form.
    smooth : bool
        f holds the smooth terms. Unless it must be smooth, it takes every data term too.

    Returns
    -------
    f, g
        Each gives its value when called with x, and has `prox(v, step)`, `gradient(x)` and
        `lipschitz`.

    Examples
    --------
    >>> def forward_backward(problem):
    ...     f, g = split(problem)
    ...     x, step = problem.start, 1 / f.lipschitz
    ...     while True:
    ...         x = g.prox(x - step * f.gradient(x), step)
    ...         yield x
    >>> problem = Problem([least_squares(None, [3.0, 0.5]), l1(1)], start=np.zeros(2))
    >>> minimise(problem, forward_backward).x
    array([2., 0.])
    """
    first = problem.first_terms(smooth)
    warm = problem.nearly_solved and all(term.smooth for term in first if term.data)
    others = [term for term in problem.terms if term not in first]
    return Sum(first, inner, fits=True, warm=warm), Sum(others, inner)


def natural_step(problem: Problem, g: Sum) -> float:
    """A step at which g's prox moves x by about its own detail."""
    return 1 / (Penalties(problem, g.terms).stiffness or 1.0)


def checked_step(name: str, given: float | None, lipschitz: float, limit: float = 1.0) -> float:
    """`given`, with a warning above `limit` / L; by default 1 / L."""
    if given and given * lipschitz > limit * (1 + 1e-6):
        excess = given * lipschitz / limit
        warn(f"{name} is {excess:.3g} times the largest value for which convergence is proved")
    return given or 1 / (lipschitz or 1.0)


def gradient_step(
    problem: Problem, f: Sum, g: Sum, name: str, given: float | None, limit: float = 1.0
) -> float:
    """The step on f's gradient. With no smooth term any step converges."""
    if f.lipschitz:
        return checked_step(name, given, f.lipschitz, limit)
    return given or natural_step(problem, g)
