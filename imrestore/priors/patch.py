"""A denoiser of grouped patches, whose noise level falls step by step.

The constants for pictures were chosen by sweeps on those that scikit-image ships, and the ones for
real scans on the scans of docs/mri.md.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from imrestore.priors.base import Difficulty, Prior
from imrestore.priors.tv import TV

if TYPE_CHECKING:
    from imrestore.arrays import Array
    from imrestore.functions.base import Term
    from imrestore.functions.problem import Problem
    from imrestore.measurements.base import Canvas
    from imrestore.priors.units import Units

# Much less than this lets noise through, at a cost of several decibels.
_STIFFNESS = 0.65
_TV_STEPS = 60
# Noise, as a share of the contrast, that is too low for a schedule under streaks.
_CLEAN = 0.07


@dataclass(frozen=True)
class Patch(Prior):
    """The level falls from `first` to `last` in `steps`; see `PatchDenoiser` for the rest."""

    name, structure = "patch", "denoiser"

    first: float = 1.0
    last: float = 1.0
    steps: int = 24
    refined: int = 12
    stiffness: float = 1.0
    tv_weight: float | None = None
    """If set, the denoiser refines the result of TV at this weight."""
    refit: float = 0.0

    @property
    def first_pass(self) -> tuple[Prior, int] | None:
        return (TV(self.tv_weight), _TV_STEPS) if self.tv_weight else None

    def weighed(self, difficulty: Difficulty, strength: float) -> Self:
        """Gaps need a level that falls from far above the detail; a blur is refined from TV."""
        d, first = difficulty, 0.75 * difficulty.contrast
        if not d.sigma:
            return replace(self, first=first, last=0.07 * d.contrast, refined=6)
        if d.gaps == "streaks" and d.sigma < _CLEAN * d.contrast:
            # Fitting such data exactly takes many inner steps. Refining TV is faster, and better.
            more = (_CLEAN * d.contrast / d.sigma) ** 1.5
            d = d._replace(weight=more * d.weight, coupled_weight=more * d.coupled_weight)
            d = d._replace(gaps=None, sigma=_CLEAN * d.contrast)
        # A step far longer than the second would be lost in single-precision round-off.
        stiffness = d.curvature * max(_STIFFNESS * strength * d.sigma**2, first**2 / 3e4)
        self = replace(self, stiffness=stiffness * d.reliance, refit=d.texture)
        # σ² / weight is the scale of the detail that TV leaves uncertain.
        last = max(0.19 * d.sigma**2 / d.weight, 0.5 * d.sigma)
        if not d.gaps:
            tv_weight = d.coupled_weight * d.curvature * strength
            return replace(self, first=2.2 * last, last=last, steps=12, tv_weight=tv_weight)
        finest = max(0.1 * d.contrast, 0.7 * d.sigma)
        last = min(last, finest) if d.gaps == "holes" else finest
        if d.gaps == "streaks":  # They are faint, and the first picture is near the last.
            self = replace(self, steps=12, refined=0)
        return replace(self, first=max(first, 3.5 * last), last=last)

    def terms(self, canvas: Canvas, weight: float) -> list[Term]:
        return []  # It has no value, so `added_to` makes all of it.

    def added_to(
        self, problem: Problem, canvas: Canvas, units: Units, iterations: int, guide: Array | None
    ) -> Problem:
        import numpy as np

        from imrestore.functions.base import Term
        from imrestore.functions.fits import Equal
        from imrestore.functions.patch_denoiser import PatchDenoiser

        steps = max(min(self.steps, iterations), 1)
        levels = (np.geomspace(self.last, self.first, steps)[::-1] / units.value).tolist()
        fit = canvas.data_term.function
        if isinstance(fit, Equal) and fit.status is not None:
            # Against a constraint the stiffness is arbitrary, and only the holes can change.
            denoiser = PatchDenoiser(levels, 1.0, self.refined, wanted=fit.status[0] == 0)
        else:
            stiffness = self.stiffness / units.objective
            denoiser = PatchDenoiser(levels, stiffness, self.refined, estimate=guide)
        terms = [*problem.terms, Term(denoiser)]
        return replace(problem, terms=terms, refit=self.refit, nearly_solved=guide is not None)
