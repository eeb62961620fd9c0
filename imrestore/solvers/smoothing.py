"""Nesterov's smoothing, for the methods that need every term's gradient.

Nesterov, "Smooth minimization of non-smooth functions" (2005). A length |y| becomes |y|²/2σ below
the width σ and |y| − σ/2 above it. Any other function with a kink becomes its Moreau envelope.
"""

import math
from collections.abc import Sequence

from imrestore.arrays import Array
from imrestore.functions.base import Term
from imrestore.functions.norms import Norm
from imrestore.functions.problem import Iterate, Problem
from imrestore.functions.smoothed import Envelope, RootSmoothed

_FIRST_SHARE = 0.16
_LAST_SHARE = 0.01
"""Twice the bound on the smoothing's error, against the objective, at the first and last stage."""
_STALE = 1.5
"""The last width is chosen again when the objective has fallen so far that the share is this many
times too large, as it does from a poor start. The error then stays under 0.75%."""
_FALLBACK_WIDTH = 1e-3
"""Arbitrary: for a problem with no norm, or an objective of 0, from which to take a scale."""


class Smoothing:
    """The problem's terms, with each kink rounded over a width.

    `sigma` is that width, or `step` gives it as step · weight. `delta` selects √(|y|² + δ) for
    Euclidean lengths. With none of them the width follows the objective: it starts large, which
    allows long steps, and halves every `stage` iterations to its last value, where `stage` 0
    starts. A `fixed` width keeps its first value, as it must under a step that the user has set.
    """

    def __init__(
        self,
        problem: Problem,
        stage: int,
        sigma: float | None = None,
        step: float | None = None,
        delta: float | None = None,
        share: float = _LAST_SHARE,
        fixed: bool = False,
    ) -> None:
        self._problem, self._stage, self._iteration = problem, stage, 0
        self._sigma, self._step, self._delta = sigma, step, delta
        self._fixed = bool(fixed or sigma or step or delta)
        self._share = _FIRST_SHARE if stage and not self._fixed else share
        slopes = [t.function.slopes(t.operator.range_shape(problem.start)) for t in problem.terms]
        self._total_weight = sum(weight * count for weight, count in slopes)
        self._objective = math.inf
        self.terms = self._smoothed(sum(problem.values(problem.rough)))
        self.changed = False
        """Whether the last `advance` changed `terms`."""

    def advance(self, x: Array) -> Iterate:
        """Count the iteration that gave x, and narrow the width if that is due."""
        self._iteration += 1
        feasible = self._problem.feasible(x)
        values = self._problem.values(feasible)
        in_stages = self._share > _LAST_SHARE
        if in_stages:
            self.changed = self._iteration % self._stage == 0
            self._share /= 2 if self.changed else 1
        else:
            stale = self._share * self._objective > _STALE * _LAST_SHARE * sum(values) > 0
            self.changed = stale and bool(self._total_weight) and not self._fixed
        if self.changed:
            self.terms = self._smoothed(sum(values))
        return Iterate(x, values, provisional=in_stages or self.changed)

    def _smoothed(self, objective: float) -> Sequence[Term]:
        terms = self._problem.terms
        self._objective = min(self._objective, objective)
        width = self._sigma or _FALLBACK_WIDTH
        if self._total_weight and self._objective and not self._sigma:
            width = self._share * self._objective / self._total_weight
        norms = [(t, t.function) for t in terms if isinstance(t.function, Norm)]
        rounded = {term: self._rounded(term, norm, width) for term, norm in norms}
        steepest = max((term.lipschitz for term in rounded.values()), default=1 / width)
        step = self._step or 1 / steepest
        return [
            t if t.smooth else rounded.get(t) or t.with_function(Envelope(t.function, step))
            for t in terms
        ]

    def _rounded(self, term: Term, norm: Norm, width: float) -> Term:
        if self._delta and norm.axes is not None:
            return Term(RootSmoothed(norm, self._delta), term.operator)
        sigma = self._step * norm.largest_weight if self._step else width
        return term.with_function(norm.smoothed(sigma))
