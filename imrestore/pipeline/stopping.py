"""`--tol settled`: stop when the picture has little left to move, beside its likely error."""

import math

import numpy as np

from imrestore.functions.problem import Problem
from imrestore.measurements.base import Measurement
from imrestore.priors.model import Model
from imrestore.priors.units import Units
from imrestore.solvers.driver import Rule
from imrestore.solvers.registry import find_algorithm
from imrestore.solvers.solution import Record

# After step k, about k steps of its length remain, whether the algorithm is fast or slow. Most of
# that movement is drift between equally good pictures, so this share of the error costs under
# 0.1 dB. The constants were fitted on scikit-image's pictures; see benchmarks/stopping.py.
_SHARE_OF_ERROR, _FEWEST_STEPS = 0.25, 8
# Other algorithms than those of the fused sweeps still gain at steps this many times smaller.
_PATIENCE = 2.5
# Movement of the whole error is only drift, if the objective moves by no more than this share.
_DRIFT = 7e-4
# A tile's objective also counts ghosts of its margin, which fade slowly and are thrown away.
_RIMMED_DRIFT = 5e-3
_SLOWED, _STUCK, _ROUND_OFF = 0.1, 100, 8
"""A slow method's first steps are small too, so they must also shrink to this share. An inexact
prox keeps x astir for ever, so from this iteration a level objective will do. The last is in ε."""


def settled(
    problem: Problem,
    measurement: Measurement,
    model: Model,
    units: Units,
    algorithm: str,
    rimmed: bool = False,
) -> Rule:
    rough, weight = problem.output(problem.rough), sum(p.weight or 0 for p in model.priors)
    error = measurement.likely_error(rough, weight, units.value) * math.sqrt(rough.size)
    error /= 1 if find_algorithm(algorithm).fused else _PATIENCE
    error /= max(prior.patience for prior in model.priors)
    round_off, largest_step = _ROUND_OFF * float(np.finfo(rough.dtype).eps), 0.0
    drift = _RIMMED_DRIFT if rimmed else _DRIFT

    def rule(history: list[Record]) -> bool:
        nonlocal largest_step
        last = history[-1]
        step = last.change * last.size
        largest_step = max(largest_step, step)
        remaining = step * max(last.iteration, _FEWEST_STEPS)
        allowed = 1.0 if _level(history, 1 / 4, drift) else _SHARE_OF_ERROR
        still = step <= _SLOWED * largest_step and remaining <= allowed * error
        stuck = len(history) >= _STUCK and _level(history, 1 / 2, measurement.flatness)
        return still or stuck or last.change <= round_off

    return rule


def _level(history: list[Record], share: float, flatness: float) -> bool:
    """Whether the objective stood still for this last share of the run."""
    recent = history[int((1 - share) * history[-1].iteration) :]
    objectives = [record.objective for record in recent[:: -(1 + len(recent) // 50)]]
    return len(history) > _FEWEST_STEPS and max(objectives) <= (1 + flatness) * min(objectives)
