"""Choose the penalty β of each link y = Lx from the scale of the problem, and adapt it.

A link balances when its multiplier λ and βy have as far to go as each other. At first that is
guessed from sizes: for a sum of lengths |λ| is about the weight, and the term's value gives the
mean |y|. Later it is measured, as ‖Δλ‖ / ‖Δy‖ between reviews that grow ever further apart.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from imrestore.arrays import Array, energy, sample
from imrestore.functions.base import Term
from imrestore.functions.problem import Problem
from imrestore.operators.filters import Filter

# A sum of lengths is "alone" where the x-step takes the data exactly. It then gains by starting
# softer and stiffening more.
_GUESSED = {"lengths": 0.6, "alone": 0.35, "other": 0.2}
# The objective falls fastest with a stiff link, and x itself settles fastest with a softer one.
_EARLY = {"lengths": 1.2, "alone": 2.1, "other": 0.7}
_LATE = {"lengths": 0.85, "alone": 0.85, "other": 0.5}
_LAST_EARLY = 45
# Against the data's curvature, for a blur that passes every frequency. Any stiffer, and ghosts of
# the unmeasured margin fade too slowly for the stop to notice. A soft blur casts no ghosts.
_STIFFEST_BLUR = 0.025
# It holds for these iterations, once a stiffer link has settled the inside of the frame.
_MARGIN = range(12, _LAST_EARLY + 1)
_FIRST_MEASUREMENT = 3
_LARGEST_MOVE = 3.0
# Convergence proofs hold once the penalties stand still.
_LAST_REVIEW = 1500

Look = Callable[[int], tuple[Array, Array]]
"""Gives `sample`s of a link's y and λ."""


class Penalties:
    """One β for each of the `linked` terms; `beta` pins all, and `beta2` those of data terms."""

    def __init__(
        self,
        problem: Problem,
        linked: Sequence[Term],
        beta: float | None = None,
        beta2: float | None = None,
        exact_x: bool = False,
    ) -> None:
        """`exact_x` says that x goes first and is minimised exactly, which has finer rules."""
        self._exact_x = exact_x
        self._linked = linked
        self._pinned = [(beta2 if term.data else None) or beta or term.penalty for term in linked]
        self._slopes = [t.function.slopes(t.operator.range_shape(problem.start)) for t in linked]
        self._iteration, self._next_review = 0, 2
        self._seen: dict[int, tuple[Array, Array]] = {}
        self.betas = [pinned or 1.0 for pinned in self._pinned]
        counts = [count for _, count in self._slopes]
        alone = exact_x and all(counts) and not any(term.data for term in linked)
        self._kind = "alone" if alone else "lengths"
        rough = [t(problem.rough) if n else 0.0 for t, n in zip(linked, counts, strict=True)]
        self.betas = self._guessed(rough, math.inf)

    @property
    def stiffness(self) -> float:
        """A bound on ‖Σ βᵢLᵢᵀLᵢ‖."""
        return sum(b * t.operator.norm**2 for b, t in zip(self.betas, self._linked, strict=True))

    def advance(self, values: Sequence[float] | None, look: Look) -> list[float]:
        """The next iteration's penalties, given the linked terms' latest values."""
        self._iteration += 1
        if self._next_review <= self._iteration <= _LAST_REVIEW:
            self._next_review = math.ceil(1.5 * self._iteration)
            betas = self.betas
            if self._iteration >= _FIRST_MEASUREMENT:
                betas = [pin or self._measured(i, look) for i, pin in enumerate(self._pinned)]
            if self._iteration <= _FIRST_MEASUREMENT and values:
                betas = self._guessed(values, _LARGEST_MOVE)
            self.betas = betas
        return self.betas

    def _guessed(self, values: Sequence[float], largest_rise: float) -> list[float]:
        betas, stiffness = list(self.betas), 0.0
        for i, (weight, count) in enumerate(self._slopes):
            if count and values[i] > 0 and not self._pinned[i]:
                balanced = _GUESSED[self._kind] * weight**2 * count / values[i]
                betas[i] = min(balanced, largest_rise * betas[i], 1e6 * weight) or betas[i]
            if count and not self._linked[i].data:
                stiffness += betas[i] * self._linked[i].operator.norm ** 2
        for i, term in enumerate(self._linked):
            if stiffness and not (self._slopes[i][1] or self._pinned[i]):
                curvature = term.function.curvature
                curvature = curvature if math.isfinite(curvature) else stiffness
                mean = math.sqrt(stiffness * curvature)
                betas[i] = _GUESSED["other"] * mean / term.operator.norm**2
        return betas

    def _measured(self, i: int, look: Look) -> float:
        beta, (y, multiplier) = self.betas[i], look(i)
        y_then, multiplier_then = self._seen.get(i, (y, multiplier))
        self._seen[i] = y, multiplier
        primal, dual = energy(y - y_then), energy(multiplier - multiplier_then) / beta**2
        round_off = (30 * float(np.finfo(y.dtype).eps)) ** 2 * energy(y)
        if min(primal, dual) <= round_off:
            return beta
        factors = _EARLY if self._iteration <= _LAST_EARLY else _LATE
        move = (
            factors[self._kind if self._slopes[i][1] else "other"] * math.sqrt(dual / primal)
        ) ** 0.6
        moved = float(beta * min(max(move, 1 / _LARGEST_MOVE), _LARGEST_MOVE))
        return min(moved, self._stiffest(self._linked[i]))

    def _stiffest(self, term: Term) -> float:
        if self._exact_x and self._iteration in _MARGIN and isinstance(term.operator, Filter):
            passed = max(float(np.mean(sample(term.operator.gram) > 1e-4)), 0.2)
            return _STIFFEST_BLUR * term.function.curvature / passed if term.data else math.inf
        return math.inf
