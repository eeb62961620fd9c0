"""`--model photo`: total variation and a misfit that tolerate what cameras do.

With s the tone curve's slope at the observation b, which is 1 unless the light is linear,

    F(x) = Σ huber(s·√trust·(Kx − b)) + weight·Σ s·√(|∇ grey|² + κ²·|∇ colour|²).

So the blur acts on light, while both terms count what a viewer sees. Trust falls at edges, where a
kernel's error shows, and towards clipping, where cameras compress. Colour costs κ times more than
grey, since its noise is coarse and its detail scarce. F is convex.

The constants are by sweeps on the half "fit" of benchmarks/camera.py, with real captures in view.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from imrestore.options.declare import option
from imrestore.priors.base import Difficulty, Prior
from imrestore.values import POSITIVE, Each

if TYPE_CHECKING:
    from imrestore.arrays import Array
    from imrestore.functions.base import Term
    from imrestore.functions.fits import Fit
    from imrestore.functions.problem import Problem
    from imrestore.measurements.base import Canvas
    from imrestore.priors.units import Units

_OF_TV, _CHROMA, _KNEE, _ITERATIONS = 0.7, 2.5, 3, 30
"""The weight as a share of TV's; κ; the knee in deviations of the noise; and the budget."""
_DATA_PENALTY, _PENALTY, _BOUND_PENALTY = 0.12, 13, 0.25
"""Adapted penalties leave a lamp's halo for many iterations. These came nearest to the optimum."""
_MISPLACED, _EDGE_WINDOW = 0.07, 5
"""A kernel misplaces an edge by about so many pixels, which adds that times |∇b| to the noise.
The gradient's power is averaged over a square of this side."""
_COMPRESSED, _CLIPPED, _LEAST_TRUST = 0.9, 0.98, 0.1
"""Shares of the saturation level. From the first, trust falls to the last number. From the second
a value is only a lower bound, since compression scatters clipped ones."""
_LEAST_KNEE = 1e-6
"""As a share of the values. That is near their round-off, and much less would overflow."""


@dataclass(frozen=True)
class Photo(Prior):
    name, weight_help, structure = "photo", "the photo model's total variation", "tolerant"
    arrays, budget = 4.0, _ITERATIONS

    photo_knee: float | str = option(
        "auto", Each("auto", otherwise=POSITIVE),
        "The residual beyond which the photo model's robust data term is no longer quadratic, in "
        "the input's units.",
        "NUMBER",
    )  # fmt: skip

    @property
    def automatic(self) -> bool:
        return self.weight is None or isinstance(self.photo_knee, str)

    def best_weight(self, difficulty: Difficulty) -> float:
        return _OF_TV * difficulty.coupled_weight

    def weighed(self, difficulty: Difficulty, strength: float) -> Self:
        self = super().weighed(difficulty, strength) if self.weight is None else self
        knee = _KNEE * difficulty.sigma or 1.0
        return replace(self, photo_knee=knee) if isinstance(self.photo_knee, str) else self

    def terms(self, canvas: Canvas, weight: float) -> list[Term]:
        import numpy as np

        from imrestore.arrays import box_mean
        from imrestore.functions.tolerant import ColourVariation
        from imrestore.operators.gradient import PlaneGradient

        gradient, weights = PlaneGradient(canvas.fourier), np.full_like(canvas.guess[0], weight)
        if canvas.tone:
            stored = box_mean(canvas.tone.stored(canvas.guess).mean(axis=0), 3)
            weights *= canvas.tone.slope(stored)
        if not canvas.wrap:
            weights *= gradient.inner[0, 0] * gradient.inner[1, 0]
        return [ColourVariation(weights, _CHROMA, gradient)]

    def added_to(
        self, problem: Problem, canvas: Canvas, units: Units, iterations: int, guide: Array | None
    ) -> Problem:
        from imrestore.functions.fits import SquaredDistance
        from imrestore.functions.tolerant import Huber

        data, *others = problem.terms
        if isinstance(data.function, SquaredDistance):  # Other noise has its own misfit.
            fit = tolerant_fit(data.function, canvas, float(self.photo_knee) / units.value)
            problem = replace(problem, terms=[data.with_function(fit), *others])
        problem = super().added_to(problem, canvas, units, iterations, guide)
        data, *others = problem.terms
        if isinstance(data.function, Huber) and self.weight:
            *bounds, prior = others
            curvature, weight = data.function.curvature, prior.function.slopes(())[0]
            data.penalty = _DATA_PENALTY * curvature
            prior.penalty = _PENALTY * weight * curvature**0.5
            for term in bounds:
                term.penalty = _BOUND_PENALTY * prior.penalty
        return problem


def tolerant_fit(fit: Fit, canvas: Canvas, knee: float) -> Fit:
    import numpy as np

    from imrestore.arrays import box_mean
    from imrestore.compiled.pointwise import AT_LEAST
    from imrestore.functions.tolerant import Huber

    knee = max(knee, _LEAST_KNEE)
    tone, status = canvas.tone, fit.status
    stored = tone.stored(fit.b) if tone else fit.b
    grey = box_mean(np.pad(stored.mean(axis=0), 2, "edge"), 3)
    steps = (grey[3:-1, 2:-2] - grey[1:-3, 2:-2]) ** 2 + (grey[2:-2, 3:-1] - grey[2:-2, 1:-3]) ** 2
    error = _MISPLACED / 2 * _KNEE / knee  # Each step spans two pixels.
    trust: Array = 1 / (1 + error**2 * box_mean(steps, _EDGE_WINDOW))
    if canvas.white and stored.max() > _COMPRESSED * canvas.white:
        fall = (1 - _LEAST_TRUST) / (1 - _COMPRESSED)  # The slope of a ramp that ends at white.
        kept = stored * float(-fall / canvas.white) + (1 + fall * _COMPRESSED)
        trust = trust * kept.clip(_LEAST_TRUST, 1)
        status = np.ones((), np.uint8) if status is None else status
        status = np.where((stored >= _CLIPPED * canvas.white) & (status > 0), AT_LEAST, status)
    return Huber(fit.b, status, np.sqrt(trust) * (tone.slope(stored) if tone else 1), knee)
