"""A part of a photograph, as the grey image in which its kernel is sought."""

import numpy as np

from imrestore.arrays import Array, in_units, sample
from imrestore.estimate.blind.level import Grey
from imrestore.estimate.levels import LUMA_WEIGHTS
from imrestore.estimate.periodogram import SINGLE
from imrestore.estimate.white_noise import white_noise
from imrestore.measurements.picture.pixels import Pixels

_CONTRAST_QUANTILES = (0.005, 0.995)
"""An image's contrast is the difference between these quantiles of its luma."""
_CONTRAST = 0.85
"""Each image is scaled to this contrast, so that weights need no unit."""
_ROUNDING_NOISE = 0.3
"""The noise is at least that of rounding, which is about 1/√12. In stored levels."""
_LEAST_NOISE = 5e-4
"""The noise of the scaled image is at least this, so that it is never zero."""


def as_grey(page: Pixels) -> Grey:
    """The picture's luma, scaled to a fixed contrast about a mean of 0, with its noise level.

    Unless there are three channels, their mean stands for the luma. A pixel counts as clipped if
    most of its luma is, or if it has no data.
    """
    channels = len(page.data)
    weights = LUMA_WEIGHTS if channels == 3 else np.full(channels, 1 / channels, SINGLE)
    low, high = np.quantile(np.tensordot(weights, sample(page.data), 1), _CONTRAST_QUANTILES)
    unit = float(high - low) / _CONTRAST
    if unit == 0:  # The picture is flat.
        unit = page.magnitude or 1.0
    values = np.tensordot(weights, in_units(page.data, unit, SINGLE), 1)

    black, white = page.extremes
    clipped = np.tensordot(weights, page.data >= white, 1) > 0.5
    if page.known is not None:
        clipped = clipped | ~page.known[0]

    sigma = white_noise(values[None], ~clipped[None], (black / unit, np.inf), 1.0, quick=True)
    sigma = max(sigma, _ROUNDING_NOISE * page.quantum / unit, _LEAST_NOISE)
    mean = float(values.mean())
    return Grey(values - mean, clipped, sigma, black=-mean, unit=unit)


def brightness_of(page: Pixels) -> Array:
    """The mean of the channels as they are stored, scaled to run from 0 to 1."""
    values = in_units(page.observed, page.magnitude or 1.0, SINGLE).mean(axis=0)
    return values - min(values.min(), 0)
