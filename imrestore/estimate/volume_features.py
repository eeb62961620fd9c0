"""What a pilot restoration tells of a volume's best weight.

Haze hides how sharp and how sparse a specimen is. One whose peaks rise far is held by the lower
bound, and wants a much lighter weight than its blurred stack suggests.
"""

import math

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.crops import crops_by_detail
from imrestore.estimate.pilot import run_pilot
from imrestore.measurements.noise import Poisson
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.base import Difficulty
from imrestore.priors.hessian import Hessian
from imrestore.priors.units import Units

_CROP_SIDE, _ITERATIONS = 48, 20
"""The pilot with which `emission.COEFFICIENTS` were fitted. The numbers below keep the features
within the range of that fit."""
# Against the other features: about a seventh of the best weight, as far as they alone can tell.
_PILOT_WEIGHT = -2.941, -0.584, -0.868, 1.265, -0.05, -0.221
_UNEXPLAINED = 4, 16
"""With an exact PSF the pilot's misfit stays under the first, in variances of the noise. From the
second the error of the PSF, and not the noise, sets the weight."""


def pilot_features(page: Pixels, found: Array, known: Difficulty) -> Array:
    """Logarithms of the rise of the peaks, of their bend, of the share that is not black, of the
    misfit where the light is, and of the voxel's depth. Then how surely the PSF is wrong."""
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
    light = light if crop.known is None else light * (crop.known + 1e-9)
    misfit = np.average((crop.data - predicted) ** 2 / variance, weights=light)
    filled = max(np.mean(x > crop.limits(-math.inf, math.inf)[0] + 0.01 * lit), 0.01)
    unexplained = np.interp(math.log(max(misfit, 1)), np.log(_UNEXPLAINED), (0, 1))
    ratios = height / lit, bend / height, filled, misfit.clip(0.5, _UNEXPLAINED[0]), crop.spacing[0]
    return np.r_[np.log(ratios), unexplained]
