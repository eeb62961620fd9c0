"""Alternating linearization for min f(x) + g(x).

Goldfarb, Ma and Scheinberg, "Fast alternating linearization methods for minimizing the sum of two
convex functions". The x-step linearises g and takes f's prox; the y-step does the reverse. Every
method returns y.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from imrestore import arrays
from imrestore.arrays import Array
from imrestore.functions.problem import Iterate, Problem
from imrestore.solvers.composite import (
    INNER,
    Refinement,
    Sum,
    checked_step,
    gradient_step,
    natural_step,
    split,
)
from imrestore.solvers.peaceman_rachford import alternate_copies
from imrestore.solvers.proximal_gradient import next_t
from imrestore.solvers.smoothing import Smoothing

# The paper takes μ_g in proportion to 1 / weight, as the natural step is. More is mostly skipped.
_SKIPPING_STEP = 0.02
# The y-step's length does not depend on the smoothing, so that can be slight.
_SMOOTHING_SHARE = 5e-4
_SADAL_STEP = 0.5
"""Of the geometric mean of 1/L and ADAL's step, which rings with nothing to damp it; by trial."""


def adal(problem: Problem, mu: float | None = None, inner: int = INNER) -> Iterator[Iterate]:
    """Algorithm 1, or SALSA: ADMM on x = y, with penalty 1/μ."""
    return alternate_copies(problem, 0.0, 1.0, mu, inner)


def sadal(problem: Problem, mu: float | None = None, inner: int = INNER) -> Iterator[Iterate]:
    """Algorithm 2: ADAL with the multiplier updated after both steps, or PRSM on x = y."""
    if mu is None:
        f, g = split(problem)
        mu = gradient_step(problem, f, g, "mu", None)
        mu = max(mu, _SADAL_STEP * (mu * natural_step(problem, g)) ** 0.5)
    return alternate_copies(problem, 1.0, 1.0, mu, inner)


def _steps(
    problem: Problem,
    mu: float | None = None,
    mu_f: float | None = None,
    mu_g: float | None = None,
    inner: int = INNER,
) -> tuple[Sum, Sum, float, float]:
    """f, g, μ_f and μ_g, for the methods that skip."""
    f, g = split(problem, inner)
    mu_f = gradient_step(problem, f, g, "mu_f" if mu_f else "mu", mu_f or mu)
    return f, g, mu_f, mu_g or mu or _SKIPPING_STEP * natural_step(problem, g)


class _Smoothed:
    """f, and g smoothed as in (4.2), with their steps. g and μ_g change as the width narrows."""

    def __init__(
        self,
        problem: Problem,
        mu: float | None = None,
        mu_f: float | None = None,
        mu_g: float | None = None,
        sigma: float | None = None,
        inner: int = INNER,
    ) -> None:
        self.f, kinked = split(problem, inner)
        self.mu_f = gradient_step(problem, self.f, kinked, "mu_f" if mu_f else "mu", mu_f or mu)
        self._places = [i for i, term in enumerate(problem.terms) if term in kinked.terms]
        self._inner = inner
        self._smoothing = Smoothing(
            problem, 0, step=sigma, share=_SMOOTHING_SHARE, fixed=bool(mu_g or mu)
        )
        self._take_g("mu_g" if mu_g else "mu", mu_g or mu)

    def _take_g(self, name: str, step: float | None) -> None:
        self.g = Sum([self._smoothing.terms[i] for i in self._places], self._inner)
        self.mu_g = checked_step(name, step, self.g.lipschitz)

    def iterate(self, y: Array) -> Iterate:
        """Finish an iteration."""
        iterate = self._smoothing.advance(y)
        if self._smoothing.changed:
            self._take_g("mu_g", None)
        return iterate


def alm(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Algorithm 3."""
    s = _Smoothed(problem, **options)
    y = problem.start
    while True:
        x = s.f.prox(y - s.mu_g * s.g.gradient(y), s.mu_g)
        y = s.g.prox(x - s.mu_f * s.f.gradient(x), s.mu_f)
        yield s.iterate(y)


def falm(problem: Problem, inner: int | None = None, **options: Any) -> Iterator[Iterate]:
    """Algorithm 6: ALM from an extrapolated point z."""
    refinement = Refinement(problem, inner)
    s = _Smoothed(problem, inner=refinement.inner, **options)
    y = z = problem.start
    t = 1.0
    while True:
        x = s.f.prox(z - s.mu_g * s.g.gradient(z), s.mu_g)
        previous, y = y, s.g.prox(x - s.mu_f * s.f.gradient(x), s.mu_f)
        t_previous, t = t, next_t(t)
        z = y + (t_previous - 1) / t * (y - previous)
        yield refinement.reviewed(s.iterate(y), s.g)


def _must_skip(g: Sum, x: Array, y: Array, multiplier: Array, mu_g: float) -> bool:
    """(2.3): F(x) > ℒ(x, y; λ). f(x) is on both sides."""
    d = x - y
    bound = g(y) - arrays.inner(multiplier, d) + arrays.energy(d) / (2 * mu_g)
    return g.violated(x) or g(x) > bound


def alm_s(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Algorithm 5, which equals Algorithm 4: g need not be smooth, for a bad x-step is skipped."""
    f, g, mu_f, mu_g = _steps(problem, **options)
    y, multiplier = problem.start, np.zeros_like(problem.start)
    skipped = 0
    while True:
        x = f.prox(y + mu_g * multiplier, mu_g)
        if _must_skip(g, x, y, multiplier, mu_g):
            x, gradient, skipped = y, f.gradient(y), skipped + 1
        else:
            gradient = multiplier - (x - y) / mu_g
        y = g.prox(x - mu_f * gradient, mu_f)
        multiplier = gradient - (x - y) / mu_f
        yield Iterate(y, skipped=skipped)


def falm_s(problem: Problem, inner: int | None = None, **options: Any) -> Iterator[Iterate]:
    """Algorithm 7, with its misprinted θ corrected.

    θ is the ratio of the last iteration's total step m to this one's, which is μ_f if the x-step
    is skipped and μ_f + μ_g if not.
    """
    refinement = Refinement(problem, inner)
    f, g, mu_f, mu_g = _steps(problem, inner=refinement.inner, **options)
    y = previous = problem.start
    t_previous = m_previous = 0.0  # These make t₁ = 1.
    skipped = 0

    def extrapolate(m: float) -> tuple[float, float, Array]:
        t = next_t(t_previous, m_previous / m)
        return m, t, y + (t_previous - 1) / t * (y - previous)

    while True:
        m, t, z = extrapolate(mu_f + mu_g)
        multiplier = -g.gradient(z)
        x = f.prox(z + mu_g * multiplier, mu_g)
        if _must_skip(g, x, z, multiplier, mu_g):
            (m, t, x), skipped = extrapolate(mu_f), skipped + 1
        previous, y = y, g.prox(x - mu_f * f.gradient(x), mu_f)
        t_previous, m_previous = t, m
        yield refinement.reviewed(Iterate(y, skipped=skipped), g)
