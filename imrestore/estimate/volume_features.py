"""What a pilot restoration tells of a volume's best weight.

Haze hides how sharp and how sparse a specimen is. One whose peaks rise far is held by the lower
bound, and wants a much lighter weight than its blurred stack suggests.

`emission_weight.COEFFICIENTS` were fitted with these constants, whose limits keep the features
within the range of that fit.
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

_CROP_SIDE = 48
_ITERATIONS = 20
_PILOT_COEFFICIENTS = -2.941, -0.584, -0.868, 1.265, -0.05, -0.221
"""Against the other features: about a seventh of the best weight, as far as they alone can tell."""
_BACKGROUND_QUANTILE = 0.05
_LEAST_HEIGHT = 0.1
"""In deviations of the noise."""
_BLACK = 0.01
"""A voxel is black within this share of the objects' height from the lower bound."""
_LEAST_LIT_SHARE = 0.01
_LEAST_MISFIT = 0.5
_EXACT_PSF_MISFIT = 4
"""With an exact PSF the pilot's misfit stays under this, in variances of the noise."""
_WRONG_PSF_MISFIT = 16
"""From here the error of the PSF, and not the noise, sets the weight."""


def pilot_features(page: Pixels, features: Array, difficulty: Difficulty) -> Array:
    """Restore the busiest crop briefly, at a weight that the other `features` suggest.

    Returns the logarithms of: the rise of the peaks, their curvature, the share that is not black,
    the misfit where the light is, and the voxel's depth. Last is how surely the PSF is wrong.
    """
    crop = crops_by_detail(page, _CROP_SIDE)[-1]
    units = Units.of(crop.magnitude, crop.noise.quadratic)
    weight = math.exp(features @ _PILOT_COEFFICIENTS) * difficulty.sigma * difficulty.curvature
    problem, solution = run_pilot(crop, Hessian(weight), units, _ITERATIONS)
    restored = problem.output(solution.x).astype(float) * units.value
    predicted = problem.output(problem.terms[0].operator(solution.x)).astype(float) * units.value

    background = np.quantile(restored, _BACKGROUND_QUANTILE)
    least = difficulty.sigma * _LEAST_HEIGHT
    sharp_light = np.maximum(restored - background, 0) + 1e-6 * least
    blurred_light = np.maximum(predicted - background, 0) + 1e-6 * least
    sharp_height = np.average(sharp_light, weights=sharp_light) + least
    blurred_height = np.average(blurred_light, weights=blurred_light) + least
    second_differences = np.roll(restored, 1, -1) - 2 * restored + np.roll(restored, -1, -1)
    curvature = np.average(abs(second_differences), weights=sharp_light) + least
    black = crop.limits(-math.inf, math.inf)[0] + _BLACK * blurred_height
    misfit = _misfit(crop, predicted, blurred_light, difficulty.sigma)
    ratios = (
        sharp_height / blurred_height,
        curvature / sharp_height,
        max(np.mean(restored > black), _LEAST_LIT_SHARE),
        min(max(misfit, _LEAST_MISFIT), _EXACT_PSF_MISFIT),
        crop.spacing[0],
    )
    ramp = np.log([_EXACT_PSF_MISFIT, _WRONG_PSF_MISFIT])
    return np.r_[np.log(ratios), np.interp(math.log(max(misfit, 1)), ramp, (0, 1))]


def _misfit(crop: Pixels, predicted: Array, light: Array, sigma: float) -> float:
    """The squared residual in variances of the noise, averaged with the `light` as its weight."""
    variance: Array | float = sigma**2
    if isinstance(noise := crop.noise, Poisson):
        variance = noise.gain * np.maximum(predicted - noise.zero, noise.gain)
    weights = light if crop.known is None else light * (crop.known + 1e-9)
    return float(np.average((crop.data - predicted) ** 2 / variance, weights=weights))
