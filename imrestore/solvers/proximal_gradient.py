"""Proximal gradient methods for min f(x) + g(x), with f smooth.

Equation numbers are those of Goldfarb, Ma and Scheinberg, "Fast alternating linearization
methods for minimizing the sum of two convex functions".
"""

import math
from collections import deque
from collections.abc import Iterator

from imrestore import arrays
from imrestore.functions.problem import Iterate, Problem
from imrestore.solvers.composite import INNER, Refinement, gradient_step, split

_TWIST_STEP = 0.8
"""At 1/L the stiffest mode is barely damped, and the restarts would undo the momentum."""
_DECREASE, _FLATTEST = 0.005, 1e-3
"""SpaRSA's sufficient decrease, and a safeguard: the least α as a share of L."""


def next_t(t: float, theta: float = 1.0) -> float:
    """Nesterov's sequence: the root of s² − s = θt²."""
    return (1 + math.sqrt(1 + 4 * theta * t * t)) / 2


def ista(problem: Problem, step: float | None = None, inner: int = INNER) -> Iterator[Iterate]:
    """Iterative shrinkage-thresholding (1.15): x ← prox_g(x − step·∇f(x))."""
    f, g = split(problem, inner)
    step = gradient_step(problem, f, g, "step", step, limit=2.0)
    x = problem.start
    while True:
        x = g.prox(x - step * f.gradient(x), step)
        yield Iterate(x)


def fista(
    problem: Problem, step: float | None = None, inner: int | None = None
) -> Iterator[Iterate]:
    """Accelerated ISTA (1.17): the same step, from y = xₖ + (tₖ − 1)/tₖ₊₁ · (xₖ − xₖ₋₁).

    Beck and Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear inverse
    problems" (2009).
    """
    refinement = Refinement(problem, inner)
    f, g = split(problem, refinement.inner)
    step = gradient_step(problem, f, g, "step", step)
    x = y = problem.start
    t = 1.0
    while True:
        previous, x = x, g.prox(y - step * f.gradient(y), step)
        t_previous, t = t, next_t(t)
        y = x + (t_previous - 1) / t * (x - previous)
        yield refinement.reviewed(Iterate(x), g)


def twist(
    problem: Problem, step: float | None = None, xi: float = 1e-4, inner: int = INNER
) -> Iterator[Iterate]:
    """Two-step IST in its monotone form: Bioucas-Dias and Figueiredo, "A new TwIST" (2007).

    With Γ the ISTA step, x ← (1 − α)xₖ₋₁ + (α − β)xₖ + βΓ(xₖ), or Γ(xₖ) if that would raise the
    objective. α and β are the best for a Hessian whose eigenvalues span a ratio `xi`.
    """
    f, g = split(problem, inner)
    step = gradient_step(problem, f, g, "step", step) * (1 if step else _TWIST_STEP)
    alpha = 2 / (1 + math.sqrt(1 - ((1 - xi) / (1 + xi)) ** 2))
    beta = 2 * alpha / (1 + xi)
    x = previous = problem.start
    objective = -math.inf  # So that the first step is a plain one.
    while True:
        shrunk = problem.feasible(g.prox(x - step * f.gradient(x), step))
        new = problem.feasible((1 - alpha) * previous + (alpha - beta) * x + beta * shrunk)
        values = problem.values(new)
        if sum(values) > objective:
            new, values = shrunk, problem.values(shrunk)
        previous, x, objective = x, new, sum(values)
        yield Iterate(x, values)


def sparsa(
    problem: Problem, memory: int = 5, eta: float = 2.0, inner: int = INNER
) -> Iterator[Iterate]:
    """ISTA with the Barzilai-Borwein step 1/α: α = ⟨s, Δ∇f⟩ / ‖s‖² for the last move s.

    Wright, Nowak and Figueiredo, "Sparse reconstruction by separable approximation" (2009). α grows
    by `eta` until the objective is enough below its highest over the last `memory` iterations.
    """
    f, g = split(problem, inner)
    alpha = safe = 1 / gradient_step(problem, f, g, "step", None)
    x, gradient = problem.start, f.gradient(problem.start)
    recent = deque([sum(problem.values(x))], maxlen=memory + 1)
    while True:
        while True:
            new = problem.feasible(g.prox(x - gradient / alpha, 1 / alpha))
            values, s = problem.values(new), new - x
            length = arrays.energy(s)
            if alpha >= safe or sum(values) <= max(recent) - _DECREASE * alpha * length:
                break
            alpha = min(eta * alpha, safe)
        x, previous, gradient = new, gradient, f.gradient(new)
        recent.append(sum(values))
        if length and f.terms:
            alpha = min(max(arrays.inner(s, gradient - previous) / length, _FLATTEST * safe), safe)
        yield Iterate(x, values)
