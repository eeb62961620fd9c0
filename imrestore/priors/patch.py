"""A plug-and-play prior (Venkatakrishnan, Bouman and Wohlberg, 2013) with a BM3D-like denoiser.

The denoiser takes the place of the prox. As in Zhang et al.'s DPIR (2021), its noise level sₖ falls
geometrically, and the step of iteration k is sₖ² / stiffness.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

from imrestore.options.declare import option
from imrestore.priors.base import Difficulty, Prior
from imrestore.priors.tv import TV
from imrestore.values import POSITIVE, Each, Number, record

if TYPE_CHECKING:
    from imrestore.arrays import Array
    from imrestore.functions.base import Term
    from imrestore.functions.problem import Problem
    from imrestore.measurements.base import Canvas
    from imrestore.priors.units import Units

# These were chosen by sweeps, on scikit-image's pictures and on the scans of docs/mri.md.
_STIFFNESS, _LONGEST_STEP = 0.65, 3e4
"""The first is against σ²: much less lets noise through, at a cost of several decibels. A step
longer than the second would be lost in single-precision round-off."""
_FIRST, _LAST_EXACT, _LAST_GAPS = 0.75, 0.07, 0.1
"""Levels as shares of the contrast. Gaps close only under one that starts far above the detail."""
_OF_DETAIL, _OF_NOISE, _OF_NOISE_GAPS = 0.19, 0.5, 0.7
"""The last level is at least these shares of σ² / weight, which is the scale of the detail that TV
leaves uncertain, and of σ."""
_RANGE, _RANGE_GAPS = 2.2, 3.5
"""The first level is at least so many times the last."""
_STEPS, _TV_STEPS = 12, 60
"""Holes and aliasing take twice the steps. The second is of TV, when that gives the start."""
_CLEAN = 0.07
"""Under this share of the contrast, the noise of a non-Cartesian scan would need many inner steps.
Refining TV is then faster, and better."""


class Schedule(NamedTuple):
    first: float
    last: float
    steps: int
    refined: int
    """So many of the last steps add a Wiener stage."""
    stiffness: float = 1.0
    tv_weight: float = 0.0
    """Unless this is 0, the start is TV's result at this weight."""


_COUNTS = {"steps": Number(1, 10_000, whole=True), "refined": Number(0, whole=True)}
_SCHEDULE = record(Schedule, first=POSITIVE, last=POSITIVE, stiffness=POSITIVE, **_COUNTS)


@dataclass(frozen=True)
class Patch(Prior):
    name, structure = "patch", "denoiser"

    patch_schedule: Schedule | str = option(
        "auto", Each("auto", otherwise=_SCHEDULE),
        "The patch prior's noise levels and steps, as in a recipe.", "SPEC",
    )  # fmt: skip

    @property
    def automatic(self) -> bool:
        return isinstance(self.patch_schedule, str)

    @property
    def _schedule(self) -> Schedule:
        assert not isinstance(self.patch_schedule, str)
        return self.patch_schedule

    @property
    def budget(self) -> int:
        return self._schedule.steps

    @property
    def first_pass(self) -> tuple[Prior, int] | None:
        return (TV(self._schedule.tv_weight), _TV_STEPS) if self._schedule.tv_weight else None

    def weighed(self, difficulty: Difficulty, strength: float) -> Self:
        return replace(self, patch_schedule=_schedule(difficulty, strength))

    def terms(self, canvas: Canvas, weight: float) -> list[Term]:
        return []  # It has no value, so `added_to` makes all of it.

    def added_to(
        self, problem: Problem, canvas: Canvas, units: Units, iterations: int, guide: Array | None
    ) -> Problem:
        import numpy as np

        from imrestore.functions.base import Term
        from imrestore.functions.fits import Equal
        from imrestore.functions.patch_denoiser import PatchDenoiser

        first, last, steps, refined, stiffness, _ = self._schedule
        steps = max(min(steps, iterations), 1)
        levels = (np.geomspace(last, first, steps)[::-1] / units.value).tolist()
        fit = canvas.data_term.function
        if isinstance(fit, Equal) and fit.status is not None:
            # Against a constraint the stiffness is arbitrary, and only the holes can change.
            denoiser = PatchDenoiser(levels, 1.0, refined, wanted=fit.status[0] == 0)
        else:
            denoiser = PatchDenoiser(levels, stiffness / units.objective, refined, estimate=guide)
        terms = [*problem.terms, Term(denoiser)]
        return replace(problem, terms=terms, refit=canvas.refit, nearly_solved=guide is not None)


def _schedule(d: Difficulty, strength: float) -> Schedule:
    first = _FIRST * d.contrast
    if not d.sigma:
        return Schedule(first, _LAST_EXACT * d.contrast, 2 * _STEPS, _STEPS // 2)
    if d.gaps == "streaks" and d.sigma < _CLEAN * d.contrast:
        more = (_CLEAN * d.contrast / d.sigma) ** 1.5  # The best weight goes as σ to this power.
        d = d._replace(weight=more * d.weight, coupled_weight=more * d.coupled_weight)
        d = d._replace(gaps=None, sigma=_CLEAN * d.contrast)
    stiffness = d.curvature * max(_STIFFNESS * strength * d.sigma**2, first**2 / _LONGEST_STEP)
    last = max(_OF_DETAIL * d.sigma**2 / d.weight, _OF_NOISE * d.sigma)
    if not d.gaps:
        tv_weight = d.coupled_weight * d.curvature * strength
        return Schedule(_RANGE * last, last, _STEPS, _STEPS, stiffness, tv_weight)
    finest = max(_LAST_GAPS * d.contrast, _OF_NOISE_GAPS * d.sigma)
    last = min(last, finest) if d.gaps == "holes" else finest
    # Streaks are faint, and the first picture is near the last.
    steps = (_STEPS, 0) if d.gaps == "streaks" else (2 * _STEPS, _STEPS)
    return Schedule(max(first, _RANGE_GAPS * last), last, *steps, stiffness)
