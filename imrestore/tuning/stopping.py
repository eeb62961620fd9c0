"""`--tol auto`: stop when the picture has little left to move, beside its likely error."""

import math
from dataclasses import dataclass

import numpy as np

from imrestore.functions.problem import Problem
from imrestore.measurements.base import Measurement
from imrestore.priors.model import Model
from imrestore.priors.units import Units
from imrestore.solvers.driver import Record, Rule
from imrestore.solvers.registry import find_algorithm

# Movement of this share of the error changes the PSNR by a few hundredths of a decibel.
_SHARE_OF_ERROR = 0.05
# After step k about k such steps remain, within these limits. Later movement is drift between
# pictures that are as good as each other, of which a pure ℓ1 model has many.
_FEWEST_STEPS, _MOST_STEPS, _MOST_DRIFTING_STEPS = 25, 120, 60


def automatic_stop(
    problem: Problem, measurement: Measurement, model: Model, units: Units, algorithm: str
) -> float | Rule:
    if not model.convex:
        return math.inf  # Iterates are provisional until the denoiser has taken all its steps.
    if (enough := model.priors[0].enough) and find_algorithm(algorithm).fused:
        return lambda history: len(history) > enough
    rough, weight = problem.output(problem.rough), sum(p.weight or 0 for p in model.priors)
    drifts = measurement.drifts and all(prior.drifts for prior in model.priors)
    return _Settled(
        _SHARE_OF_ERROR
        * measurement.likely_error(rough, weight, units.value)
        * math.sqrt(rough.size),
        _MOST_DRIFTING_STEPS if drifts else _MOST_STEPS,
        measurement.flatness,
        8 * float(np.finfo(rough.dtype).eps),
    )


@dataclass
class _Settled:
    distance: float
    most_steps: int
    flatness: float
    round_off: float
    largest_step: float = 0.0

    def __call__(self, history: list[Record]) -> bool:
        last = history[-1]
        step = last.change * last.size
        self.largest_step = max(self.largest_step, step)
        # A slow method's first steps are small too, so the steps must also have shrunk.
        slowed = step <= 0.1 * self.largest_step
        remaining = step * min(max(last.iteration, _FEWEST_STEPS), self.most_steps)
        settled = slowed and remaining <= self.distance
        return settled or last.change <= self.round_off or self._level(history)

    def _level(self, history: list[Record]) -> bool:
        """Whether the objective stood still for half the run. An inexact prox keeps x astir."""
        count = len(history)
        if count < 100 or count % 20:
            return False
        objectives = [record.objective for record in history[count // 2 :]]
        return max(objectives) - min(objectives) <= self.flatness * min(objectives)
