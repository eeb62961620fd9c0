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

# After step k, about k steps of its length remain, whether the algorithm is fast or slow. Most of
# that movement is drift between equally good pictures, so this share of the error costs under
# 0.1 dB. The constants were fitted on scikit-image's pictures; see benchmarks/stopping.py.
_SHARE_OF_ERROR, _FEWEST_STEPS = 0.25, 8
# Other algorithms than those of the fused sweeps still gain at steps this many times smaller.
_PATIENCE = 2.5
# Movement of the whole error is only drift, if the objective moves by no more than this share.
_DRIFT = 7e-4


def automatic_stop(
    problem: Problem, measurement: Measurement, model: Model, units: Units, algorithm: str
) -> float | Rule:
    if not model.convex:
        return math.inf  # Iterates are provisional until the denoiser has taken all its steps.
    fused = find_algorithm(algorithm).fused
    if (enough := model.priors[0].enough) and fused:
        return lambda history: len(history) > enough
    rough, weight = problem.output(problem.rough), sum(p.weight or 0 for p in model.priors)
    error = measurement.likely_error(rough, weight, units.value) * math.sqrt(rough.size)
    error /= 1 if fused else _PATIENCE
    return _Settled(
        error / max(prior.patience for prior in model.priors),
        measurement.flatness,
        8 * float(np.finfo(rough.dtype).eps),
        (fused and measurement.enough) or math.inf,
    )


@dataclass
class _Settled:
    error: float
    flatness: float
    round_off: float
    enough: float
    largest_step: float = 0.0

    def __call__(self, history: list[Record]) -> bool:
        last = history[-1]
        step = last.change * last.size
        self.largest_step = max(self.largest_step, step)
        # A slow method's first steps are small too, so the steps must also have shrunk.
        slowed = step <= 0.1 * self.largest_step
        remaining = step * max(last.iteration, _FEWEST_STEPS)
        allowed = 1.0 if _level(history, 1 / 4, _DRIFT) else _SHARE_OF_ERROR
        settled = slowed and remaining <= allowed * self.error
        # An inexact prox keeps x astir for ever.
        stuck = len(history) >= 100 and _level(history, 1 / 2, self.flatness)
        return settled or stuck or last.change <= self.round_off or last.iteration >= self.enough


def _level(history: list[Record], share: float, flatness: float) -> bool:
    """Whether the objective stood still for this last share of the run."""
    recent = history[int((1 - share) * history[-1].iteration) :]
    objectives = [record.objective for record in recent[:: -(1 + len(recent) // 50)]]
    return len(history) > _FEWEST_STEPS and max(objectives) <= (1 + flatness) * min(objectives)
