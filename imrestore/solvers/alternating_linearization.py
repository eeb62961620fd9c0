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
from imrestore.solvers.composite import INNER, Sum, checked_step, gradient_step, natural_step, split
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
    smooth: bool,
    mu: float | None = None,
    mu_f: float | None = None,
    mu_g: float | None = None,
    sigma: float | None = None,
    inner: int = INNER,
) -> tuple[Sum, Sum, float, float]:
    """f, g (smoothed as in (4.2) if asked), μ_f and μ_g."""
    f, g = split(problem, inner)
    mu_f = gradient_step(problem, f, g, "mu_f" if mu_f else "mu", mu_f or mu)
    if not smooth:
        return f, g, mu_f, mu_g or mu or _SKIPPING_STEP * natural_step(problem, g)
    smoothing = Smoothing(problem, 0, step=sigma, share=_SMOOTHING_SHARE)
    pairs = zip(problem.terms, smoothing.terms, strict=True)
    g = Sum([smoothed for term, smoothed in pairs if term in g.terms], inner)
    return f, g, mu_f, checked_step("mu_g" if mu_g else "mu", mu_g or mu, g.lipschitz)


def alm(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Algorithm 3."""
    f, g, mu_f, mu_g = _steps(problem, True, **options)
    y = problem.start
    while True:
        x = f.prox(y - mu_g * g.gradient(y), mu_g)
        y = g.prox(x - mu_f * f.gradient(x), mu_f)
        yield Iterate(y)


def falm(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Algorithm 6: ALM from an extrapolated point z."""
    f, g, mu_f, mu_g = _steps(problem, True, **options)
    y = z = problem.start
    t = 1.0
    while True:
        x = f.prox(z - mu_g * g.gradient(z), mu_g)
        previous, y = y, g.prox(x - mu_f * f.gradient(x), mu_f)
        t_previous, t = t, next_t(t)
        z = y + (t_previous - 1) / t * (y - previous)
        yield Iterate(y)


def _must_skip(g: Sum, x: Array, y: Array, multiplier: Array, mu_g: float) -> bool:
    """(2.3): F(x) > ℒ(x, y; λ). f(x) is on both sides."""
    d = x - y
    bound = g(y) - arrays.inner(multiplier, d) + arrays.energy(d) / (2 * mu_g)
    return g.violated(x) or g(x) > bound


def alm_s(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Algorithm 5, which equals Algorithm 4: g need not be smooth, for a bad x-step is skipped."""
    f, g, mu_f, mu_g = _steps(problem, False, **options)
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


def falm_s(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Algorithm 7, with its misprinted θ corrected.

    θ is the ratio of the last iteration's total step m to this one's, which is μ_f if the x-step
    is skipped and μ_f + μ_g if not.
    """
    f, g, mu_f, mu_g = _steps(problem, False, **options)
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
        yield Iterate(y, skipped=skipped)
