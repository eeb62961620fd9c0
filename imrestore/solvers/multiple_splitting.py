"""Multiple splitting for min Σ fᵢ(x) over K smooth or smoothed terms, and its two baselines.

Goldfarb and Ma, "Fast multiple splitting algorithms for convex optimization". Subproblem i keeps
fᵢ and linearises the others at w, so the K subproblems are independent:

    pᵢ(w) = prox of fᵢ at w − τ Σ_{j≠i} ∇fⱼ(w), with step τ = μ / (K − 1).

Each method returns the mean of the K minimisers.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

from imrestore import arrays
from imrestore.arrays import Array
from imrestore.compiled.threads import thread_map
from imrestore.errors import InputError
from imrestore.functions.problem import Iterate, Problem
from imrestore.solvers.composite import INNER, Sum, checked_step
from imrestore.solvers.proximal_gradient import next_t
from imrestore.solvers.smoothing import Smoothing

_SLOW_STAGE, _FAST_STAGE = 250, 50
"""Iterations between narrowings of the smoothing, without and with acceleration; by trial."""
_FIRST_TRY = 4
"""Backtracking only ever halves μ, so it starts at this multiple of the longest 1 / L."""


class _Subproblems:
    """The K maps pᵢ, and the step μ that they share."""

    def __init__(
        self,
        problem: Problem,
        stage: int,
        mu: float | None = None,
        sigma: float | None = None,
        delta: float | None = None,
        backtracking: bool = False,
        inner: int = INNER,
    ) -> None:
        self.smoothing = Smoothing(problem, stage, sigma, delta=delta, fixed=bool(mu))
        self.terms = [Sum([term], inner) for term in self.smoothing.terms]
        self.backtracking = backtracking
        constants = [f.lipschitz for f in self.terms]
        if backtracking:
            self.mu = mu or _FIRST_TRY / min(constants)
        else:
            self.mu = checked_step("mu", mu, max(constants))

    def solve(self, points: Sequence[Array]) -> list[Array]:
        """xⁱ = pᵢ(wⁱ) for every i."""
        work, indices = len(points) * points[0].size * 4, range(len(points))
        if all(w is points[0] for w in points):
            gradients = thread_map(lambda f: f.gradient(points[0]), self.terms, work)
            total = sum(gradients[1:], gradients[0])
            slopes = [total - own for own in gradients]
        else:
            slopes = thread_map(lambda i: self._others(i).gradient(points[i]), indices, work)

        def minimiser(i: int) -> Array:
            tau = self.mu / max(len(points) - 1, 1)
            return self.terms[i].prox(points[i] - tau * slopes[i], tau)

        while True:
            found = thread_map(minimiser, indices, work)
            unproved = self.backtracking and self.mu * max(f.lipschitz for f in self.terms) > 1
            if not unproved or all(map(self._majorised, indices, found, points, slopes)):
                return found
            self.mu /= 2

    def _others(self, i: int) -> Sum:
        return Sum([f.terms[0] for j, f in enumerate(self.terms) if j != i])

    def _majorised(self, i: int, p: Array, w: Array, slope: Array) -> bool:
        """Remark 3.3's test F(p) ≤ Qᵢ."""
        others, d = self._others(i), p - w
        proximal = len(others.terms) * arrays.energy(d) / (2 * self.mu)
        return others(p) <= others(w) + arrays.inner(slope, d) + proximal

    def iterate(self, found: list[Array], mean: Array) -> Iterate:
        """Finish an iteration."""
        iterate = self.smoothing.advance(mean)
        if self.smoothing.changed:
            # A `Sum` keeps its prox's inner state, which belongs to the old width.
            pairs = zip(self.terms, self.smoothing.terms, strict=True)
            self.terms = [f if f.terms[0] is term else Sum([term], f.inner) for f, term in pairs]
            if not self.backtracking:
                self.mu = 1 / max(f.lipschitz for f in self.terms)
        return iterate._replace(state=found)


def _mean(found: Sequence[Array]) -> Array:
    return sum(found[1:], found[0]) / len(found)


def _mixed(found: Sequence[Array], mean: Array, mixing: Any) -> list[Array]:
    """(x¹, …, xᴷ)·D. A number θ stands for D = θ·eeᵀ/K + (1 − θ)·I."""
    if np.ndim(mixing) == 0:
        return [mean if mixing == 1 else mixing * mean + (1 - mixing) * x for x in found]
    if len(mixing) != len(found):
        raise InputError(f"mixing has {len(mixing)} rows: give one for each of {len(found)} terms")
    return list(np.tensordot(np.array(mixing, mean.real.dtype), np.stack(found), (0, 0)))


def msa(problem: Problem, mixing: Any = 1.0, **options: Any) -> Iterator[Iterate]:
    """Algorithm 1."""
    p = _Subproblems(problem, _SLOW_STAGE, **options)
    w = [problem.start] * len(problem.terms)
    while True:
        x = p.solve(w)
        mean = _mean(x)
        w = _mixed(x, mean, mixing)
        yield p.iterate(x, mean)


def famsa(problem: Problem, mixing: Any = 1.0, **options: Any) -> Iterator[Iterate]:
    """Algorithm 2: each subproblem has its own extrapolated point."""
    p = _Subproblems(problem, _FAST_STAGE, **options)
    w = w_hat = [problem.start] * len(problem.terms)
    t = 1.0
    while True:
        x = p.solve(w)
        mean = _mean(x)
        previous, w_hat = w_hat, _mixed(x, mean, mixing)
        t_previous, t = t, next_t(t)
        w = [
            new + (t_previous * (own - old) - (new - old)) / t
            for own, new, old in zip(x, w_hat, previous, strict=True)
        ]
        yield p.iterate(x, mean)


def famsa_s(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Algorithm 3: a single extrapolated point."""
    p = _Subproblems(problem, _FAST_STAGE, **options)
    w = w_hat = problem.start
    t = 1.0
    while True:
        x = p.solve([w] * len(problem.terms))
        previous, w_hat = w_hat, _mean(x)
        t_previous, t = t, next_t(t)
        w = w_hat + (t_previous - 1) / t * (w_hat - previous)
        yield p.iterate(x, w_hat)


def grad(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Gradient descent on the smoothed sum F: x ← x − τ∇F(x)."""
    return _descend(problem, False, **options)


def nest(problem: Problem, **options: Any) -> Iterator[Iterate]:
    """Nesterov's acceleration: x ← y − τ∇F(y), y ← xₖ + (k − 1)/(k + 2) · (xₖ − xₖ₋₁).

    The paper misprints the momentum's sign.
    """
    return _descend(problem, True, **options)


def _descend(
    problem: Problem,
    accelerated: bool,
    step: float | None = None,
    tau: float | None = None,
    sigma: float | None = None,
    delta: float | None = None,
) -> Iterator[Iterate]:
    given = step or tau
    stage = _FAST_STAGE if accelerated else _SLOW_STAGE
    smoothing = Smoothing(problem, stage, sigma, delta=delta, fixed=bool(given))
    f = Sum(smoothing.terms)
    tau = checked_step("step", given, f.lipschitz, limit=1.0 if accelerated else 2.0)
    x = y = problem.start
    for k in count(1):
        previous, x = x, y - tau * f.gradient(y)
        y = x + (k - 1) / (k + 2) * (x - previous) if accelerated else x
        yield smoothing.advance(x)
        if smoothing.changed:
            f = Sum(smoothing.terms)
            tau = 1 / f.lipschitz
