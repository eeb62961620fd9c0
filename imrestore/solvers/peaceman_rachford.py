"""ADMM and the Peaceman-Rachford methods for min θ₁(x) + θ₂(y) subject to Ax + By = b.

He, Liu, Wang and Yuan, "A strictly contractive Peaceman-Rachford splitting method for convex
programming". With ℒ the augmented Lagrangian, all three are

    x ← argmin ℒ(x, y, λ)
    λ ← λ − before · β (Ax + By − b)
    y ← argmin ℒ(x, y, λ)
    λ ← λ − after · β (Ax + By − b)
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.functions.problem import Iterate, Move, Problem
from imrestore.solvers.composite import INNER, natural_step, split
from imrestore.solvers.links import TwoBlocks

ALPHA = 0.9
"""The α of the paper's experiments."""


def admm(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """The alternating direction method of multipliers (1.3)."""
    return _alternate(problem, 0.0, 1.0, **options)


def prsm(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Peaceman-Rachford splitting (1.4), which need not converge."""
    return _alternate(problem, 1.0, 1.0, **options)


def sc_prsm(problem: Problem, alpha: float | None = None, **options: Any) -> Iterator[Iterate]:
    """Strictly contractive Peaceman-Rachford splitting (1.5)."""
    if alpha is None:
        alpha = ALPHA if problem.convex else min(term.function.alpha for term in problem.terms)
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
    if splitting == "paper" or not problem.convex:
        yield from alternate_copies(problem, before, after, beta and 1 / beta, inner)
    links = TwoBlocks(problem, before, after, beta=beta, beta2=beta2)
    while True:
        x = links.minimise_x()
        yield Iterate(x, links.update(x))


def alternate_copies(
    problem: Problem, before: float, after: float, mu: float | None, inner: int
) -> Iterator[Iterate]:
    """The splitting (6.19): min f(x) + g(y) subject to x = y, with β = 1/μ."""
    f, g = split(problem, inner, smooth=False)
    y, multiplier = problem.start, np.zeros_like(problem.start)
    for step in repeat(mu) if mu else problem.steps(lambda: natural_step(problem, g)):
        x = f.prox(y + step * multiplier, step)
        multiplier = multiplier - before / step * (x - y)
        y = g.prox(x - step * multiplier, step)
        multiplier = multiplier - after / step * (x - y)
        moves = partial(_multiplier_move, x, y, multiplier, step)
        yield Iterate(y, state=(x, multiplier), multipliers=moves)


def _multiplier_move(x: Array, y: Array, multiplier: Array, step: float) -> Move:
    return Move(math.sqrt(energy(x - y)), step * math.sqrt(energy(multiplier)))
