"""A pilot: a short restoration, from which something is learnt of the picture."""

from dataclasses import replace

import numpy as np

from imrestore.arrays import Array
from imrestore.functions.problem import Problem
from imrestore.measurements.base import Measurement
from imrestore.priors.base import Prior
from imrestore.priors.model import Model
from imrestore.priors.units import Units
from imrestore.solvers.minimising import minimise
from imrestore.solvers.solution import Solution


def run_pilot(
    measurement: Measurement,
    prior: Prior,
    units: Units,
    iterations: int,
    start: Array | None = None,
) -> tuple[Problem, Solution]:
    model = Model(prior.name, (prior,))
    canvas = measurement.canvas(model.footprint, units.value, np.dtype(np.float32))
    problem = model.problem(measurement, canvas, units)
    problem = problem if start is None else replace(problem, start=start)
    return problem, minimise(problem, iterations=iterations, tol=0)
