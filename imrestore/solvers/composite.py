"""A sum of terms as f + g: f the smooth terms, g the rest, each with a prox."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from imrestore.arrays import Array
from imrestore.functions.base import Steps, Term
from imrestore.operators.base import Identity
from imrestore.operators.normal import Solve, normal_solver
from imrestore.solvers.links import least_squares
from imrestore.solvers.penalties import Penalties
from imrestore.solvers.problem import Problem

INNER = 10


class Sum:
    """Some terms as one function. A prox with no closed form takes `inner` warm-started steps."""

    def __init__(self, terms: Sequence[Term], inner: int = INNER) -> None:
        self.terms, self.inner = terms, inner
        self._solves: dict[float, Solve] = {}
        self._duals: list[Array] = []
        self._pull: Array | None = None
        self._step = 0.0

    def __call__(self, x: Array) -> float:
        return sum(term(x) for term in self.terms)

    def gradient(self, x: Array) -> Array:
        gradients = [term.gradient(x) for term in self.terms] or [np.zeros_like(x)]
        return sum(gradients[1:], gradients[0])

    @property
    def lipschitz(self) -> float:
        return sum(term.lipschitz for term in self.terms)

    @property
    def closed_form(self) -> bool:
        return len(self.terms) == 1 and self.terms[0].operator.coisometry

    def prox(self, v: Array, step: float) -> Array:
        if not self.terms:
            return v
        if self.closed_form:
            return self.terms[0].prox(v, step)
        if all(map(least_squares, self.terms)):
            return self._linear_prox(v, step)
        return self._dual_prox(v, step)

    @cached_property
    def _adjoint_data(self) -> Array:
        fits = [(term.operator, least_squares(term)) for term in self.terms]
        return np.asarray(sum(operator.adjoint(fit.b) for operator, fit in fits if fit))

    def _linear_prox(self, v: Array, step: float) -> Array:
        if step not in self._solves:
            parts = [(1 / step, Identity()), *((1.0, term.operator) for term in self.terms)]
            self._solves = {step: normal_solver(parts)}
        return self._solves[step](self._adjoint_data + v / step)

    def _dual_prox(self, v: Array, step: float) -> Array:
        """Projected gradient on the dual, as Chambolle's: x = v + step · Σ Lᵢᵀλᵢ."""
        if self._pull is None:
            self._duals = [np.zeros(term.operator.range_shape(v), v.dtype) for term in self.terms]
            self._pull = np.zeros_like(v)
        elif step != self._step:
            for dual in self._duals:  # They hold λ/β, and β is inversely proportional to the step.
                dual *= step / self._step
        self._step = step
        betas = [t.dual_step / (step * len(self.terms) * t.operator.norm**2) for t in self.terms]
        for _ in range(self.inner):
            x = v + step * self._pull
            self._pull.fill(0)
            for term, dual, beta in zip(self.terms, self._duals, betas, strict=True):
                term.sweep(x, dual, Steps(beta, beta, keep=0.0), self._pull)
        return v + step * self._pull


def split(problem: Problem, inner: int = INNER) -> tuple[Sum, Sum]:
    """f and g."""
    smooth = [term for term in problem.terms if np.isfinite(term.function.lipschitz)]
    others = [term for term in problem.terms if term not in smooth]
    return Sum(smooth, inner), Sum(others, inner)


def gradient_step(problem: Problem, f: Sum) -> float:
    """1 / L(f). With no smooth term any step converges, and the problem's scale sets it."""
    if f.lipschitz:
        return 1 / f.lipschitz
    return 1 / Penalties(problem, problem.terms).stiffness
