"""What every plug-and-play prior shares: a denoiser takes the place of the prox.

As in Zhang et al.'s DPIR (2021), its noise level sₖ falls geometrically, and the step of iteration
k is sₖ² / stiffness.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from imrestore.priors.base import Difficulty, Prior
from imrestore.priors.tv import TV
from imrestore.values import POSITIVE, Number, record

if TYPE_CHECKING:
    from imrestore.arrays import Array
    from imrestore.functions.base import Term
    from imrestore.functions.denoisers import Denoiser
    from imrestore.functions.problem import Problem
    from imrestore.measurements.base import Canvas
    from imrestore.priors.units import Units

# These are by sweeps of `patch`, on scikit-image's pictures and on the scans of docs/mri.md.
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
    """So many of the last steps of `patch` add a Wiener stage."""
    stiffness: float = 1.0
    tv_weight: float = 0.0
    """Unless this is 0, the start is TV's result at this weight."""


STEPS = Number(1, 10_000, whole=True)
SCHEDULE = record(
    Schedule,
    first=POSITIVE,
    last=POSITIVE,
    stiffness=POSITIVE,
    steps=STEPS,
    refined=Number(0, whole=True),
)


@dataclass(frozen=True)
class PlugAndPlay(Prior):
    """A subclass has a `name`, and either `denoise` or its own `denoiser_for`.

    If it declares the option NAME_schedule, a recipe keeps its schedule.
    """

    structure = "denoiser"
    chosen: Schedule | None = None

    @property
    def schedule(self) -> Any:
        """None until it is chosen."""
        stated = getattr(self, self._option, "auto")
        return self.chosen if isinstance(stated, str) else stated

    @property
    def _option(self) -> str:
        return f"{self.name}_schedule"

    @property
    def automatic(self) -> bool:
        return self.schedule is None

    @property
    def budget(self) -> int:
        return int(self.schedule.steps)

    @property
    def earlier_passes(self) -> tuple[tuple[Prior, int], ...]:
        weight = self.schedule.tv_weight
        return ((TV(weight), _TV_STEPS),) if weight else ()

    def scheduled(self, difficulty: Difficulty, strength: float) -> Any:
        return schedule_for(difficulty, strength)

    def weighed(self, difficulty: Difficulty, strength: float) -> Self:
        field = self._option if hasattr(self, self._option) else "chosen"
        return replace(self, **{field: self.scheduled(difficulty, strength)})

    def terms(self, canvas: Canvas, weight: float) -> list[Term]:
        return []  # It has no value, so `added_to` makes all of it.

    def denoise(self, planes: Array, sigma: float) -> Array:
        """Real (planes, rows, columns), whose values reach about 1, with less noise."""
        raise NotImplementedError

    def denoiser_for(
        self,
        levels: list[float],
        stiffness: float,
        canvas: Canvas,
        units: Units,
        guide: Array | None,
    ) -> Denoiser:
        from imrestore.functions.denoisers import Plain

        return Plain(self.denoise, levels, stiffness)

    def levels(self, units: Units, iterations: int) -> list[float]:
        import numpy as np

        first, last, steps = self.schedule[:3]
        return (
            np.geomspace(last, first, max(min(steps, iterations), 1))[::-1] / units.value
        ).tolist()

    def added_to(
        self, problem: Problem, canvas: Canvas, units: Units, iterations: int, guide: Array | None
    ) -> Problem:
        from imrestore.functions.base import Term

        # Against a constraint the stiffness is arbitrary.
        exact = canvas.data_term.function.constraint
        stiffness = 1.0 if exact else self.schedule.stiffness / units.objective
        denoiser = self.denoiser_for(
            self.levels(units, iterations), stiffness, canvas, units, guide
        )
        terms = [*problem.terms, Term(denoiser)]
        return replace(problem, terms=terms, refit=canvas.refit, nearly_solved=guide is not None)


def schedule_for(d: Difficulty, strength: float) -> Schedule:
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
