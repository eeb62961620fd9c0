"""The levels of an emission image, and for a volume the best weight of the Hessian prior.

For a volume log(weight / σ) is linear in `Features`, and `benchmarks/fit_stacks.py` fits the
coefficients. K-sigma weights, which images have, lose 2 dB to that rule on those stacks. The other
constants were chosen by trial, on benchmarks/frames.py and stacks.py.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.noise import sensor_crops
from imrestore.estimate.volume_features import pilot_features
from imrestore.measurements.noise import Poisson
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.base import Difficulty
from imrestore.priors.hessian import OF_TV

_SMOOTHING = 1.5
"""Features are read after a Gaussian filter of so many pixels."""
_BACKGROUND_QUANTILE = 0.2
_DARK_DEVIATIONS = 10
"""With no zero of its own, brightness is measured from so many deviations below the background."""
_FEWEST_PHOTONS = 0.05
"""The least background that is assumed, in photons."""
_LEAST_NOISE = 1e-4
"""Against the contrast. This and the next two keep the logarithms finite."""
_LEAST_CURVATURE = 1e-3
"""Against the noise."""
_LEAST_MEAN_LIGHT = 0.01
"""Against the objects' height."""

COEFFICIENTS = (
    -0.929, -0.397, -0.372, 0.621, -0.117, -0.263,
    -0.971, 0.284, -0.043, 0.186, 0.983, 2.665, 0.575,
)  # fmt: skip


class Features(NamedTuple):
    values: Array
    """1, and the logarithms of: the objects' height over the noise; their curvature over that
    height; the kernel's norm; the range of the levels; and how sparse the light is."""
    difficulty: Difficulty
    """For a weight of σ."""


def _levels_and_curvatures(pages: Sequence[Pixels], ceiling: float) -> tuple[Array, Array]:
    """The smoothed values of some crops, and the size of their Laplacian."""
    from scipy import ndimage

    levels, curvatures, counted = [], [], []
    for values, usable in sensor_crops(pages):
        smooth = ndimage.gaussian_filter(
            values.astype(float), (0, *[_SMOOTHING] * (values.ndim - 1))
        )
        levels.append(smooth.ravel())
        curvatures += [abs(ndimage.laplace(channel)).ravel() for channel in smooth]
        # What was clipped still tells how bright the objects are.
        counted.append((usable | (values >= ceiling)).ravel())
    kept = np.concatenate(counted)
    kept |= not kept.any()
    return np.concatenate(levels)[kept], np.concatenate(curvatures)[kept]


def emission_features(
    pages: Sequence[Pixels], page: Pixels, contrast: float, sigma: float
) -> Features:
    """From some `pages`, of which `page` stands for all, and the background's noise `sigma`."""
    levels, curvatures = _levels_and_curvatures(pages, page.extremes[1])
    sigma = max(sigma, _LEAST_NOISE * contrast)
    ground = float(np.quantile(levels, _BACKGROUND_QUANTILE))
    above = np.maximum(levels - ground, 0)
    dark = ground - _DARK_DEVIATIONS * sigma
    lit = ground + max(float(np.sum(above**2) / (above.sum() or 1)), sigma)
    data_curvature = 1.0
    if isinstance(noise := page.noise, Poisson):
        faintest = _FEWEST_PHOTONS * noise.gain
        ground = max(ground, noise.zero + faintest)
        lit = max(lit, ground)
        dark = min(max(dark, noise.zero), ground - faintest)
        data_curvature = 1 / (lit - noise.zero)
        sigma = math.sqrt(noise.gain * (lit - noise.zero))
    curvature = float(np.average(curvatures, weights=above + 1e-9 * sigma))
    height = lit - ground + sigma
    ratios = (
        height / sigma,
        max(curvature, _LEAST_CURVATURE * sigma) / height,
        page.sharpness,
        (lit - dark) / (ground - dark),
        height / (above.mean() + _LEAST_MEAN_LIGHT * height),
    )
    logarithms = np.log([math.e, *ratios])
    difficulty = Difficulty(
        sigma, contrast, curvature=data_curvature, levels=(dark, ground, lit), level=lit
    )
    return Features(logarithms, difficulty)


def volume_features(page: Pixels, features: Features, smoothed: bool) -> Array:
    """Those of any emission image, those of a pilot, and 1 if the noise is smoothed."""
    return np.r_[features.values, pilot_features(page, *features), smoothed]


def volume_difficulty(page: Pixels, features: Features, smoothed: bool) -> Difficulty:
    """With the weight that the rule predicts."""
    share = math.exp(volume_features(page, features, smoothed) @ COEFFICIENTS)
    weight = features.difficulty.sigma * share / OF_TV
    return features.difficulty._replace(weight=weight, coupled_weight=weight)
