"""`--model learned`: the shipped network, or the user's `--denoiser`, as a plug-and-play prior.

Under a blur a convex first pass x₀ takes on all that is hard: the unknown boundary, clipping,
linear light and a wrong kernel. With s the tone curve, and r the residual as that pass counts it,
in stored values, the denoiser's steps then solve

    K z = K s(x₀) − r

for the stored picture z. That data is whole and periodic, so a step takes one pair of FFTs.

The constants are by sweeps on the half "fit" of benchmarks/camera.py.
"""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from imrestore.errors import InputError
from imrestore.options.declare import option
from imrestore.priors.base import Difficulty, Prior
from imrestore.priors.photo import Photo, tolerant_fit
from imrestore.priors.plug_and_play import STEPS, PlugAndPlay, schedule_for
from imrestore.priors.tv import TV
from imrestore.values import POSITIVE, Each, Number, Numbers, record

if TYPE_CHECKING:
    from imrestore.arrays import Array
    from imrestore.functions.denoisers import Denoise, Denoiser
    from imrestore.functions.problem import Problem
    from imrestore.measurements.base import Canvas
    from imrestore.priors.units import Units

FEW_STEPS = 3
MANY_STEPS = 8
"""The denoiser's steps under a blur."""
_SMALL = 2**20
"""Up to so many pixels, the further steps cost about a second. An unknown denoiser needs them."""
_FIRST_PASS_ITERATIONS = 14


class Factors(NamedTuple):
    """What turns the patch prior's schedule into this one."""

    first: float
    last: float
    stiffness: float
    residual_gain: float
    """The share of the first pass's residual r that the denoiser's steps answer to."""


FACTORS = [
    [Factors(1.42, 0.81, 1.22, 0.91), Factors(3.40, 0.29, 1.06, 0.77)],
    [Factors(2.94, 1.47, 1.67, 0.80), Factors(3.68, 0.52, 1.09, 0.63)],
]
"""After TV and after the photo model; each for few steps and for many.
benchmarks/train_denoiser.py fits them with the weights."""


def factors_for(knee: float, steps: int) -> Factors:
    return FACTORS[knee > 0][steps > FEW_STEPS]


class LearnedSchedule(NamedTuple):
    first: float
    last: float
    steps: int
    stiffness: float
    start_weight: float
    """The first pass's; 0 for none."""
    knee: float
    """That pass is the photo model's, unless this is 0 and it is TV's."""


_SCHEDULE = record(LearnedSchedule, first=POSITIVE, last=POSITIVE, stiffness=POSITIVE, steps=STEPS)
_GRAIN = Numbers(Number(0.1, 100), (8,), "8 factors from 0.1 to 100, such as 1,1,2,2,1,2,4,4")


def _denoiser(value: Any) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not (callable(value) or (isinstance(value, str) and value and "\0" not in value)):
        raise ValueError("an ONNX file, or from Python a function of an image and σ")
    return value


@dataclass(frozen=True)
class Learned(PlugAndPlay):
    name = "learned"
    arrays = 12.0
    steerable = False

    denoiser: Any = option(
        None, _denoiser, "An ONNX denoiser in the place of the learned model's network.", "FILE"
    )
    learned_schedule: LearnedSchedule | str = option(
        "auto", Each("auto", otherwise=_SCHEDULE),
        "The learned model's noise levels and steps, as in a recipe.", "SPEC",
    )  # fmt: skip
    grain: str = option(
        "auto", Each("auto", "white", otherwise=_GRAIN),
        "For the learned model, the noise at periods of 2, 4, 8 and 16 pixels as multiples of "
        "--noise: four for brightness, then four for colour.",
        "auto|white|FACTORS", on="blur",
    )  # fmt: skip
    residual_gain: float | None = None
    """If set, the steps solve the equation above. Otherwise they solve for the data itself."""

    @property
    def block(self) -> int:
        """The network's strides then fall alike in every tile, flipped or not."""
        return 4

    def options(self) -> dict[str, Any]:
        options = super().options() | {"grain": "white" if self.grain == "auto" else self.grain}
        return options | ({"denoiser": "<function>"} if callable(self.denoiser) else {})

    def checked_structure(self) -> str:
        if self.denoiser == "<function>":
            raise InputError(
                "that run's denoiser was a function, which was not stored: give it again"
            )
        return self.structure

    @property
    def earlier_passes(self) -> tuple[tuple[Prior, int], ...]:
        *_, weight, knee = self.schedule
        if not weight:
            return ()
        return ((Photo(weight, knee) if knee else TV(weight), _FIRST_PASS_ITERATIONS),)

    def on_the_residual(self) -> Self:
        """For a picture with Gaussian noise, whose first pass has dealt with all that is hard."""
        factors = factors_for(self.schedule.knee, self.schedule.steps)
        return replace(self, residual_gain=factors.residual_gain)

    def with_grain(self, factors: tuple[float, ...]) -> Self:
        """For noise of so many times its stated level, in the order of `--grain`."""
        low, high = _GRAIN.each.low, _GRAIN.each.high
        rounded = [round(min(max(factor, low), high), 2) for factor in factors]
        return replace(self, grain=_GRAIN(rounded) if set(rounded) - {1} else "white")

    def scheduled(self, difficulty: Difficulty, strength: float) -> LearnedSchedule:
        first, last, steps, _, stiffness, weight = schedule_for(difficulty, strength)
        knee = 0.0
        if weight and difficulty.flawed:
            photo = Photo().weighed(difficulty, strength)
            weight, knee = photo.weight or 0.0, float(photo.photo_knee)
        if weight and not difficulty.gaps:
            hurried = self.denoiser is None and difficulty.pixels > _SMALL
            steps = FEW_STEPS if hurried else MANY_STEPS
            factors = factors_for(knee, steps)
            first *= factors.first
            last *= factors.last
            stiffness *= factors.stiffness
        return LearnedSchedule(first, last, steps, stiffness, weight, knee)

    def _denoise(self, units: Units) -> Denoise:
        from imrestore.functions.denoisers import for_grain

        denoise = self._denoise_white(units)
        white = self.grain in ("auto", "white")
        return denoise if white else for_grain(denoise, _GRAIN.parse(self.grain))

    def _denoise_white(self, units: Units) -> Denoise:
        from imrestore.functions import network, outside_denoisers

        if self.denoiser is None:
            return network.denoise
        if callable(self.denoiser):
            return outside_denoisers.of_function(self.denoiser, units.value)
        return outside_denoisers.of_onnx(self.denoiser)

    def denoiser_for(
        self,
        levels: list[float],
        stiffness: float,
        canvas: Canvas,
        units: Units,
        guide: Array | None,
    ) -> Denoiser:
        from imrestore.functions.denoisers import Plain

        return Plain(self._denoise(units), levels, stiffness, tried=self.denoiser is None)

    def added_to(
        self, problem: Problem, canvas: Canvas, units: Units, iterations: int, guide: Array | None
    ) -> Problem:
        import numpy as np

        from imrestore.functions.base import Term
        from imrestore.functions.denoisers import Plain
        from imrestore.functions.fits import SquaredDistance
        from imrestore.functions.fused import Bounds

        if guide is None or self.residual_gain is None:
            return super().added_to(problem, canvas, units, iterations, guide)
        data, *others = problem.terms
        fit: Any = data.function
        tone = canvas.tone

        def stored(x: Any) -> Any:
            return tone.stored(np.asarray(x)) if tone else x

        if knee := self.schedule.knee:
            fit = tolerant_fit(fit, canvas, knee / units.value)
        predicted = data.operator(guide)
        residual = fit.gradient(predicted)
        start = stored(guide)
        if tone:
            # The slope is that of the scene under the kernel. At a lamp's streak the observed
            # value's slope would push the lamp's misfit into the dark, as a ghost.
            slope = tone.slope(start)
            residual = residual / np.maximum(data.operator(slope), slope.min())
            predicted = data.operator(start)
        residual *= self.residual_gain
        whole = Term(SquaredDistance(predicted - residual), data.operator, data=True)
        bounds = next(
            ((stored(t.low), stored(t.high)) for t in others if isinstance(t, Bounds)), None
        )
        stiffness = self.schedule.stiffness / units.objective
        levels, tried = self.levels(units, iterations), self.denoiser is None
        denoiser = Plain(self._denoise(units), levels, stiffness, bounds, tried)
        view = (lambda z: tone.linear(canvas.view(z))) if tone else canvas.view
        return replace(
            problem, terms=[whole, Term(denoiser)], start=start, guess=start, output=view
        )
