"""Methods that work on the multipliers without a linear solve in the penalties' operators."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from imrestore import arrays
from imrestore.arrays import Array
from imrestore.functions.problem import Iterate, Problem
from imrestore.solvers.composite import INNER, Sum, checked_step, natural_step, split
from imrestore.solvers.links import Links, plain_fit
from imrestore.solvers.penalties import Penalties

_DECREASE, _BACKTRACK, _MEMORY = 1e-5, 0.6, 0.85
"""TVAL3's line search: the sufficient decrease, the step's factor on failure, and the decay of
old values in the average that a step must beat. They affect only its speed."""


def pdhg(
    problem: Problem, tau: float | None = None, sigma: float | None = None
) -> Iterator[Iterate]:
    """The primal-dual hybrid gradient method for min f(x) + Σ gᵢ(Lᵢx).

    Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications
    to imaging" (2011).

    pᵢ ← prox of σᵢgᵢ* at pᵢ + σᵢLᵢx̄;  x ← prox of τf at x − τ Σ Lᵢᵀpᵢ;  x̄ ← 2xₖ − xₖ₋₁.
    f is the data term if its prox is exact.
    """
    exact = [t for t in problem.terms if plain_fit(t) or (t.data and t.operator.coisometry)]
    f, linked = Sum(exact[:1]), [term for term in problem.terms if term not in exact[:1]]
    penalties = Penalties(problem, linked, sigma)
    sigmas = penalties.betas
    if tau and not sigma:
        sigmas = [each / (tau * penalties.stiffness) for each in sigmas]
    else:
        tau = checked_step("tau", tau, penalties.stiffness)
    x = extrapolated = problem.start
    duals = Links(linked, x, keep=0.0)
    while True:
        previous, x = x, f.prox(x + tau * duals.pull(extrapolated, sigmas), tau)
        extrapolated = 2 * x - previous
        yield Iterate(x)


def yall1(
    problem: Problem, beta: float | None = None, gamma: float = 1.618, inner: int = INNER
) -> Iterator[Iterate]:
    """Alternating directions on the dual of min ½‖Ax − b‖² + w‖x‖₁.

    Yang and Zhang, "Alternating direction algorithms for ℓ1-problems in compressive sensing"
    (2011).

    z ← clip(Aᵀy + x/β, ±w);  y ← (I + βAAᵀ)⁻¹(βAz − Ax + b);  x ← x − γβ(z − Aᵀy).
    By Moreau's identity the first two steps are proxes of the two terms.
    """
    f, g = split(problem, inner, smooth=False)
    beta = beta or natural_step(problem, g)
    x, adjoint_y = problem.start, np.zeros_like(problem.start)
    while True:
        v = x + beta * adjoint_y
        z = (v - g.prox(v, beta)) / beta
        v = x - beta * z
        adjoint_y = (f.prox(v, beta) - v) / beta
        x = x - gamma * beta * (z - adjoint_y)
        yield Iterate(x)


def tval3(problem: Problem, beta: float | None = None, cycle: int = 5) -> Iterator[Iterate]:
    """An augmented Lagrangian on w = Dx with no linear solve.

    Li, Yin, Jiang and Zhang, "An efficient augmented Lagrangian method with applications to total
    variation minimization" (2013).

    w = prox of g/β at Dx − u;  x ← x − s(∇f(x) + βDᵀ(Dx − u − w));  and every `cycle` iterations
    u ← u − (Dx − w). s is the Barzilai-Borwein step, under Zhang and Hager's non-monotone test.
    """
    f, g = split(problem)
    penalties = Penalties(problem, g.terms, beta)
    safe = step = 1 / (f.lipschitz + penalties.stiffness)
    x = problem.start
    u = [term.operator.zeros(x) for term in g.terms]

    def lagrangian(x: Array) -> tuple[float, Array, list[Array]]:
        """Its value and gradient at the best w, and the next multipliers."""
        value, gradient, gaps = f(x), f.gradient(x), []
        for term, penalty, multiplier in zip(g.terms, penalties.betas, u, strict=True):
            v = term.operator(x) - multiplier
            w = term.function.prox(v, 1 / penalty)
            gaps.append(w - v)
            value += term.function(w) + penalty / 2 * arrays.energy(gaps[-1])
            gradient = gradient - penalty * term.operator.adjoint(gaps[-1])
        return value, gradient, gaps

    for k in count():
        if k % cycle == 0:
            ceiling, gradient, gaps = lagrangian(x)
            weight = 1.0
        while True:
            new = x - step * gradient
            value, new_gradient, gaps = lagrangian(new)
            if step <= safe or value <= ceiling - _DECREASE * step * arrays.energy(gradient):
                break
            step = max(_BACKTRACK * step, safe)
        curvature = arrays.inner(new - x, new_gradient - gradient)
        step = max(arrays.energy(new - x) / curvature, safe) if curvature > 0 else safe
        past = _MEMORY * weight
        ceiling, weight = (past * ceiling + value) / (past + 1), past + 1
        x, gradient = new, new_gradient
        if (k + 1) % cycle == 0:
            u = gaps
        # Between multiplier updates x settles on the wrong point.
        yield Iterate(x, provisional=k % cycle != 0)
