"""An observation and a model as a problem for the solvers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.functions.base import Term
from imrestore.functions.constraints import Box
from imrestore.functions.fits import Equal
from imrestore.functions.fused import TotalVariation
from imrestore.functions.patch_prior import PatchPrior
from imrestore.operators.base import Synthesis
from imrestore.settings import Settings, parse_bounds
from imrestore.solvers.driver import minimise
from imrestore.solvers.problem import Problem
from imrestore.solvers.registry import find_algorithm
from imrestore.tasks.models import Model, PatchLevels
from imrestore.tasks.observations import Observation

_TV_STEPS = 60


@dataclass(frozen=True)
class Units:
    """Problems are posed with values near 1, so that single precision suits data of any scale.

    A unit `rounded` to a power of two makes the change exact. An unrounded one gives every
    multiple of the data the same bits, which the patch prior needs to repeat itself.
    """

    value: float
    objective: float

    @classmethod
    def of(cls, magnitude: float, quadratic: bool, rounded: bool = True) -> "Units":
        unit = 2.0 ** min(max(math.frexp(magnitude)[1], -400), 400)
        unit = unit if rounded or not 1e-100 < magnitude < 1e100 else magnitude
        return cls(unit, unit**2 if quadratic else unit)

    def restored(self, x: Array) -> Array:
        """x in the user's units; in double precision where single could not hold them."""
        return x * (self.value if 1e-30 < self.value < 1e30 else np.float64(self.value))

    def parameters(self, algorithm: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """An algorithm's parameters, from the user's units to these."""
        converted = dict(given)
        for name, value in given.items():
            of_value, of_objective = find_algorithm(algorithm).parameters[name].unit
            if of_value or of_objective:
                converted[name] = value / (self.value**of_value * self.objective**of_objective)
        return converted


def working_precision(settings: Settings) -> np.dtype[Any]:
    return np.dtype(np.float32 if settings.precision == "single" else np.float64)


def pose(observation: Observation, model: Model, units: Units) -> Problem:
    """The problem, whose `output` is the frame."""
    settings = model.settings
    real_dtype = working_precision(settings)
    model = model.scaled(units.value / units.objective)
    fourier, view, wrap, data_term, guess, zero_filled, floor = observation.canvas(
        model, units.value, real_dtype
    )
    start = guess if settings.start == "observed" else np.zeros_like(guess)
    if settings.start == "zero-filled" and zero_filled is not None:
        start = zero_filled
    terms = [data_term, *model.tv_terms(fourier, wrap)]
    low, high = map(observation.solved_for, parse_bounds(settings.bounds or ":"))
    low = max(low, 0) if observation.fit == "poisson" else low
    if floor is not None:
        terms.append(
            Term(Box(floor.clip(low / units.value, high / units.value), high / units.value))
        )
    elif (low, high) != (-math.inf, math.inf):
        terms.append(Term(Box(low / units.value, high / units.value)))
    if model.patch:
        estimate = None
        if model.patch.tv_weight and settings.start == "observed":
            tv = TotalVariation(
                model.patch.tv_weight * units.value / units.objective, fourier, wrap
            )
            start = estimate = minimise(Problem([*terms, tv], guess), iterations=_TV_STEPS, tol=0).x
        terms.append(Term(_patch_prior(model.patch, settings, units, data_term, estimate)))
    if not model.synthesis:
        return Problem(
            terms + model.wavelet_terms(fourier, wrap),
            start,
            guess,
            view,
            model.patch.refit if model.patch else 0.0,
        )

    wavelet, norm = model.tight_frame(fourier)
    terms = [Term(t.function, Synthesis(t.operator, wavelet), data=t.data) for t in terms]

    def output(coefficients: Array) -> Array:
        return view(wavelet.adjoint(coefficients))

    penalty = [Term(norm)] if model.wavelet_weight else []
    return Problem(terms + penalty, wavelet(start), wavelet(guess), output)


def _patch_prior(
    patch: PatchLevels, settings: Settings, units: Units, data: Term, estimate: Array | None
) -> PatchPrior:
    steps = max(min(patch.steps, settings.iterations), 1)
    levels = np.geomspace(patch.last, patch.first, steps)[::-1] / units.value
    fit = data.function
    if isinstance(fit, Equal) and fit.status is not None:
        # Against a constraint the stiffness is arbitrary, and only the holes can change.
        return PatchPrior(levels.tolist(), 1.0, patch.refined, wanted=fit.status[0] == 0)
    return PatchPrior(
        levels.tolist(), patch.stiffness / units.objective, patch.refined, estimate=estimate
    )
