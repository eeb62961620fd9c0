"""The Hessian prior for things that glow: its weight falls as the brightness rises.

A dark ground is smoothed hard, while a star or a filament is all but free, so it sharpens and keeps
its flux. The brightness is that of an earlier pass, so each pass is a convex problem.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from imrestore.priors.base import Difficulty, Prior
from imrestore.priors.hessian import Hessian, hessian_norm

if TYPE_CHECKING:
    from imrestore.arrays import Array
    from imrestore.functions.problem import Problem
    from imrestore.measurements.base import Canvas
    from imrestore.priors.units import Units

# In pixels: enough that a pass's noise does not free itself in the next.
_SMOOTHING = 0.6
_PASS_ITERATIONS, _EARLIER_PASSES = 40, 2
# Adapted penalties suit the dark ground, which has the most pixels, and the bright objects then
# take hundreds of iterations. These suit the objects, by a search on the frames of benchmarks/.
_DATA_PENALTY, _FLOOR_PENALTY, _PENALTY, _LAST_PENALTY = 0.25, 0.1, 0.25, 0.3


@dataclass(frozen=True)
class Glow(Hessian):
    """`weight` holds at the level `lit`, and would be infinite at `dark`."""

    name, weight_help, enough = "glow", None, _PASS_ITERATIONS

    levels: tuple[float, float, float] = (0.0, 0.5, 1.0)
    """dark, ground and lit, as in `Difficulty`."""
    curvature: float = 1.0
    ground_weight: float = 0.0
    """The least on the ground itself, whose noise matters to the eye more than to the PSNR."""
    earlier_passes: int = _EARLIER_PASSES

    @property
    def arrays(self) -> float:
        return 5.0

    @property
    def first_pass(self) -> tuple[Prior, int] | None:
        again = replace(self, earlier_passes=self.earlier_passes - 1)
        return (again, _PASS_ITERATIONS) if self.earlier_passes else None

    def weighed(self, difficulty: Difficulty, strength: float) -> Self:
        levels = difficulty.levels or (-difficulty.contrast, 0.0, 2 * difficulty.contrast)
        return replace(
            super().weighed(difficulty, strength),
            levels=levels,
            curvature=difficulty.curvature,
            ground_weight=strength * difficulty.ground_weight,
        )

    def added_to(
        self, problem: Problem, canvas: Canvas, units: Units, iterations: int, guide: Array | None
    ) -> Problem:
        import numpy as np
        from scipy import ndimage

        light = canvas.guess if guide is None else guide
        light = (abs(light) if np.iscomplexobj(light) else light).mean(axis=0)
        dark, ground, lit = (level / units.value for level in self.levels)
        light = np.maximum(ndimage.gaussian_filter(light, _SMOOTHING) - dark, (ground - dark) / 2)
        weight, height = units.weight(self.weight or 0.0), max(lit - ground, (ground - dark) / 10)
        calm = units.weight(self.ground_weight) * np.minimum((ground - dark) / light, 1) ** 4
        term = hessian_norm(canvas, np.maximum(weight * (lit - dark) / light, calm))
        term.penalty = _PENALTY * weight / height * min(max((lit - dark) / (ground - dark), 8), 40)
        curvature = self.curvature * units.value**2 / units.objective
        if self.earlier_passes == _EARLIER_PASSES:  # The objects are sharp, so now for the ground.
            term.penalty = max(term.penalty, (_LAST_PENALTY * term.penalty * curvature) ** 0.5)
        for other in problem.terms:
            floor = _FLOOR_PENALTY * (curvature * weight / height) ** 0.5
            other.penalty = _DATA_PENALTY * curvature if other.data else floor
        return replace(problem, terms=[*problem.terms, term])
