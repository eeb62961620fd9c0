"""ADMM and the Peaceman-Rachford methods for min θ₁(x) + θ₂(y) subject to Ax + By = b.

He, Liu, Wang and Yuan, "A strictly contractive Peaceman-Rachford splitting method for convex
programming". With ℒ the augmented Lagrangian, all three are

    x ← argmin ℒ(x, y, λ)
    λ ← λ − before · β (Ax + By − b)
    y ← argmin ℒ(x, y, λ)
    λ ← λ − after · β (Ax + By − b)
"""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from imrestore.solvers.composite import INNER, natural_step, split
from imrestore.solvers.links import Links
from imrestore.solvers.problem import Iterate, Problem


def admm(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """The alternating direction method of multipliers (1.3)."""
    return _alternate(problem, 0.0, 1.0, **options)


def prsm(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Peaceman-Rachford splitting (1.4), which need not converge."""
    return _alternate(problem, 1.0, 1.0, **options)


def sc_prsm(problem: Problem, alpha: float = 0.9, **options: Any) -> Iterator[Iterate]:
    """Strictly contractive Peaceman-Rachford splitting (1.5)."""
    return _alternate(problem, alpha, alpha, **options)


def _alternate(
    problem: Problem,
    before: float,
    after: float,
    beta: float | None = None,
    beta2: float | None = None,
    splitting: str = "fast",
    inner: int = INNER,
) -> Iterator[Iterate]:
    """The fast splitting links yᵢ = Lᵢx for each term, so that no prox needs inner steps."""
    if splitting == "paper" or problem.schedule:
        yield from alternate_copies(problem, before, after, beta and 1 / beta, inner)
    links = Links(problem, before, after, beta, beta2)
    while True:
        x = links.minimise_x()
        yield Iterate(x, links.update(x))


def alternate_copies(
    problem: Problem, before: float, after: float, mu: float | None, inner: int
) -> Iterator[Iterate]:
    """The splitting (6.19): min f(x) + g(y) subject to x = y, with β = 1/μ and u = μλ.

    Where g is a denoiser, μ follows its schedule.
    """
    f, g = split(problem, inner, smooth=False)
    steps = [mu or step for step in problem.schedule] or [mu or natural_step(problem, g)]
    y, u = problem.start, np.zeros_like(problem.start)
    for k in count():
        previous, mu = (steps[min(max(i, 0), len(steps) - 1)] for i in (k - 1, k))
        u = u * (mu / previous)
        x = f.prox(y + u, mu)
        u = u - before * (x - y)
        y = g.prox(x - u, mu)
        u = u - after * (x - y)
        unfinished = k + 1 < len(steps) or bool(x.any() and not y.any())
        result = y - problem.refit / (f.lipschitz or 1) * f.gradient(y) if problem.refit else y
        yield Iterate(result, provisional=unfinished, state=(x, u / mu))
