"""Proximal gradient methods for min f(x) + g(x), with f smooth.

Equation numbers are those of Goldfarb, Ma and Scheinberg, "Fast alternating linearization
methods for minimizing the sum of two convex functions".
"""

import math
from collections.abc import Iterator

from imrestore.solvers.composite import INNER, gradient_step, split
from imrestore.solvers.problem import Iterate, Problem


def next_t(t: float, theta: float = 1.0) -> float:
    """Nesterov's sequence: the root of s² − s = θt²."""
    return (1 + math.sqrt(1 + 4 * theta * t * t)) / 2


def ista(problem: Problem, step: float | None = None, inner: int = INNER) -> Iterator[Iterate]:
    """Iterative shrinkage-thresholding (1.15): x ← prox_g(x − step·∇f(x))."""
    f, g = split(problem, inner)
    step = step or gradient_step(problem, f)
    x = problem.start
    while True:
        x = g.prox(x - step * f.gradient(x), step)
        yield Iterate(x)


def fista(problem: Problem, step: float | None = None, inner: int = INNER) -> Iterator[Iterate]:
    """Beck and Teboulle's accelerated ISTA (1.17): the same step from an extrapolated point."""
    f, g = split(problem, inner)
    step = step or gradient_step(problem, f)
    x = y = problem.start
    t = 1.0
    while True:
        previous, x = x, g.prox(y - step * f.gradient(y), step)
        t_previous, t = t, next_t(t)
        y = x + (t_previous - 1) / t * (x - previous)
        yield Iterate(x)
