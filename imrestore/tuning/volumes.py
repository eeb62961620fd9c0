"""What a pilot restoration tells of a volume's best weight.

Haze hides how sharp and how sparse a specimen is. One whose peaks rise far is held by the lower
bound, and wants a much lighter weight than its blurred stack suggests.
"""

import math

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.noise import Poisson
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.base import Difficulty
from imrestore.priors.hessian import Hessian
from imrestore.priors.units import Units
from imrestore.tuning.crops import crops_by_detail
from imrestore.tuning.pilot import run_pilot

_CROP_SIDE, _ITERATIONS = 48, 20
"""The pilot with which `emission.COEFFICIENTS` were fitted. The numbers below keep the features
within the range of that fit."""
# Against the other features: about a seventh of the best weight, as far as they alone can tell.
_PILOT_WEIGHT = -2.941, -0.584, -0.868, 1.265, -0.05, -0.221


def pilot_features(page: Pixels, found: Array, known: Difficulty) -> Array:
    """Logarithms of the rise of the peaks, of their bend, of the share that is not black, of the
    misfit where the light is, and of the voxel's depth."""
    crop, weight = crops_by_detail(page, _CROP_SIDE)[-1], math.exp(found @ _PILOT_WEIGHT)
    units, noise = Units.of(crop.magnitude, crop.noise.quadratic), crop.noise
    prior = Hessian(weight * known.sigma * known.curvature)
    problem, solution = run_pilot(crop, prior, units, _ITERATIONS)
    x, predicted = (
        problem.output(each).astype(float) * units.value
        for each in (solution.x, problem.terms[0].operator(solution.x))
    )
    background, least = np.quantile(x, 0.05), known.sigma / 10
    sharp, light = (np.maximum(each - background, 0) + 1e-6 * least for each in (x, predicted))
    height, lit = (np.average(each, weights=each) + least for each in (sharp, light))
    bend = np.average(abs(np.roll(x, 1, -1) - 2 * x + np.roll(x, -1, -1)), weights=sharp) + least
    variance = known.sigma**2
    if isinstance(noise, Poisson):
        variance = noise.gain * np.maximum(predicted - noise.zero, noise.gain)
    misfit = np.average((crop.data - predicted) ** 2 / variance, weights=light).clip(0.5, 4)
    filled = max(np.mean(x > crop.limits(-math.inf, math.inf)[0] + 0.01 * lit), 0.01)
    return np.log([height / lit, bend / height, filled, misfit, crop.spacing[0]])
