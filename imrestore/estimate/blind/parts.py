"""A part of a photograph, as the grey image in which its kernel is sought."""

from dataclasses import replace

import numpy as np

from imrestore.arrays import Array, in_units, sample
from imrestore.estimate.blind.level import Grey
from imrestore.estimate.periodogram import SINGLE
from imrestore.estimate.white_noise import white_noise
from imrestore.measurements.picture.pixels import Pixels

_LUMA = np.array([0.299, 0.587, 0.114], SINGLE)
_QUANTILES, _CONTRAST = (0.005, 0.995), 0.85
"""The image is scaled to put these quantiles this far apart, so that weights need no unit."""
_ROUNDING, _LEAST_NOISE = 0.3, 5e-4
"""The noise is at least that of rounding (about 1/√12 of a level), and never zero."""
_PEDESTAL = 0.05
"""This share of white is added before a logarithm, so that black's noise stays finite."""


def in_logarithms(page: Pixels) -> Grey:
    """Its shadows then count as much as its lamps."""
    pedestal = _PEDESTAL * (page.magnitude or 1.0)
    data = np.log((page.observed / pedestal).clip(0) + 1, dtype=SINGLE)
    ceiling = float(data.max()) if page.magnitude >= page.extremes[1] else None
    return as_grey(replace(page, data=data, ceiling=ceiling, tone=None, quantum=0.0))


def brightness_of(page: Pixels) -> Array:
    """As stored, from 0 to 1."""
    values = in_units(page.observed, page.magnitude or 1.0, SINGLE).mean(axis=0)
    return values - min(values.min(), 0)


def as_grey(page: Pixels) -> Grey:
    """The luma, about a mean of 0. A pixel is clipped if most of its luma is, or it has no data."""
    shares = _LUMA if len(page.data) == 3 else np.full(len(page.data), 1 / len(page.data), SINGLE)
    low, high = np.quantile(np.tensordot(shares, sample(page.data), 1), _QUANTILES)
    unit = float(high - low) / _CONTRAST or page.magnitude or 1.0
    values = np.tensordot(shares, in_units(page.data, unit, SINGLE), 1)
    clipped = np.tensordot(shares, page.data >= page.extremes[1], 1) > 0.5
    clipped = clipped if page.known is None else clipped | ~page.known[0]
    dark = page.extremes[0] / unit
    sigma = white_noise(values[None], ~clipped[None], (dark, np.inf), 1.0, quick=True)
    sigma = max(sigma, _ROUNDING * page.quantum / unit, _LEAST_NOISE)
    return Grey(values - values.mean(), clipped, sigma)
