"""`--model glow`: the Hessian prior, reweighted as by Candès, Wakin and Boyd (2008).

With u the smoothed result of the previous pass, each pixel's weight is

    weight · (lit − dark) / max(u − dark, (ground − dark) / 2).

A dark background is smoothed hard, while a star or a filament is all but free. Each pass is convex.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

from imrestore.errors import InputError
from imrestore.options.declare import option
from imrestore.priors.base import Difficulty, Prior
from imrestore.priors.hessian import Hessian, hessian_norm
from imrestore.values import POSITIVE, Each, Number, record

if TYPE_CHECKING:
    from imrestore.arrays import Array
    from imrestore.functions.problem import Problem
    from imrestore.measurements.base import Canvas
    from imrestore.priors.units import Units

_SMOOTHING = 0.6
"""In pixels: enough that a pass's noise does not free itself in the next."""
_PASS_ITERATIONS, _EARLIER_PASSES = 40, 2
_DATA_PENALTY, _FLOOR_PENALTY, _PENALTY, _LAST_PENALTY, _RATIOS = 0.25, 0.1, 0.25, 0.3, (8, 40)
"""Adapted penalties suit the background, which has the most pixels, and bright objects then take
hundreds of iterations. These, and the passes, suit the objects, by a search on the simulated images
of benchmarks/frames.py. The last bounds how far the weights' range stiffens the prior's link."""
_STIFFER = 50
"""The last pass holds the floor this much harder. Whatever is still below it is cut off at the end,
and that would add to a star's flux."""


class Weights(NamedTuple):
    weight: float
    dark: float
    ground: float
    lit: float
    curvature: float
    """The data term's, at the level `lit`. It sets the penalties."""


_WEIGHTS = record(
    Weights, weight=POSITIVE, dark=Number(), ground=Number(), lit=Number(), curvature=POSITIVE
)


@dataclass(frozen=True)
class ReweightedHessian(Hessian):
    name, weight_help = "glow", None
    arrays, budget = 5.0, _PASS_ITERATIONS

    glow_weights: Weights | str = option(
        "auto", Each("auto", otherwise=_WEIGHTS),
        "The glow prior's weights and levels, as in a recipe.", "SPEC",
    )  # fmt: skip
    final: bool = True
    """Whether this is the last pass."""

    @property
    def automatic(self) -> bool:
        return isinstance(self.glow_weights, str)

    def checked_structure(self) -> str:
        w = self.glow_weights
        if not (isinstance(w, str) or w.dark < w.ground <= w.lit):
            raise InputError("--glow-weights needs dark < ground ≤ lit: copy them from a recipe")
        return self.structure

    @property
    def earlier_passes(self) -> tuple[tuple[Prior, int], ...]:
        return ((replace(self, final=False), _PASS_ITERATIONS),) * _EARLIER_PASSES

    def weighed(self, difficulty: Difficulty, strength: float) -> Self:
        levels = difficulty.levels or (-difficulty.contrast, 0.0, 2 * difficulty.contrast)
        weight = super().weighed(difficulty, strength).weight or 0.0
        weights = weight, *levels, difficulty.curvature
        return replace(self, glow_weights=Weights(*map(float, weights)))

    def added_to(
        self, problem: Problem, canvas: Canvas, units: Units, iterations: int, guide: Array | None
    ) -> Problem:
        import numpy as np
        from scipy import ndimage

        w = self.glow_weights
        assert isinstance(w, Weights)
        light = canvas.guess if guide is None else guide
        light = (abs(light) if np.iscomplexobj(light) else light).mean(axis=0)
        dark, ground, lit = (level / units.value for level in (w.dark, w.ground, w.lit))
        light = np.maximum(ndimage.gaussian_filter(light, _SMOOTHING) - dark, (ground - dark) / 2)
        weight, height = units.weight(w.weight), max(lit - ground, (ground - dark) / 10)
        term = hessian_norm(canvas, weight * (lit - dark) / light)
        ratio = (lit - dark) / (ground - dark)
        term.penalty = _PENALTY * weight / height * float(np.clip(ratio, *_RATIOS))
        curvature = w.curvature * units.value**2 / units.objective
        floor = _FLOOR_PENALTY * (curvature * weight / height) ** 0.5
        if self.final:  # The objects are sharp: suit the background.
            floor *= _STIFFER
            term.penalty = max(term.penalty, (_LAST_PENALTY * term.penalty * curvature) ** 0.5)
        for other in problem.terms:
            other.penalty = _DATA_PENALTY * curvature if other.data else floor
        return replace(problem, terms=[*problem.terms, term])
