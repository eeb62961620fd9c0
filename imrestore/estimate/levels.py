"""Plain statistics of a picture's values: their steps, their offset and their distribution."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array, sample

LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114], np.float32)
"""The weights of red, green and blue in the luma of ITU-R BT.601, which JPEG uses."""
_WIDENED_STEPS = 257, 256
"""What programs multiply 8-bit values by, to store them in 16."""
_FEWEST_LEVELS = 16
"""Fewer distinct values could all be such multiples by chance, as in a drawing."""
_FAR_FROM_ZERO = 3e3
"""Values this many times further from 0 than from each other keep under 12 bits in single
precision."""
_COLOUR_STRIDE = 8
"""Colours are compared over steps of so many pixels, where the scene outweighs the noise."""


def level_step(values: Array) -> int:
    """The step between the levels of an integer picture: 1, unless it was widened from 8 bits."""
    if values.dtype != np.uint16:
        return 1
    levels = np.unique(sample(values))
    steps = (step for step in _WIDENED_STEPS if not (levels % step).any())
    return next(steps, 1) if levels.size >= _FEWEST_LEVELS else 1


def pedestal(values: Array, counted: Array | None = None) -> float:
    """A level a little below all the `counted` values, if they lie far from 0; otherwise 0."""

    def below(some: Array, flat: float) -> float:
        finite = some[np.isfinite(some)]
        if not finite.size:
            return flat
        low, high = float(finite.min()), float(finite.max())
        if low == high:
            return flat
        return 2 * low - high if abs(low) > _FAR_FROM_ZERO * (high - low) else 0.0

    mask = np.broadcast_to(True if counted is None else counted, values.shape)
    # A sample rules out nearly every picture, and cheaply.
    return below(values[mask], 0.0) if below(sample(values)[sample(mask)], 1.0) else 0.0


def share_equal(planes: Sequence[Array], level: float) -> float:
    """The share of the values that are exactly at this level."""
    return float(np.mean([np.mean(each == level) for each in planes]))


def share_above(values: Array, level: float) -> float:
    return float(np.mean(values > level))


def count_negative(planes: Sequence[Array]) -> int:
    return sum(int(np.count_nonzero(each < 0)) for each in planes)


def quantile(values: Array, share: float) -> float:
    return float(np.quantile(values, share))


class Darkness(NamedTuple):
    """Where two quantiles lie, from 0 at the first decile to 1 at the brightest value."""

    median: float
    ninth_decile: float


def measure_darkness(values: Array, brightest: float) -> Darkness:
    """From a sample of the values. Both are NaN for a flat picture."""
    low, median, ninth = np.quantile(values, [0.1, 0.5, 0.9])
    span = brightest - low or math.nan
    return Darkness((median - low) / span, (ninth - low) / span)


def colour_correlation(rgb: Array, known: Array | None = None) -> float:
    """How closely three channels rise and fall together: the median correlation of their steps.

    It is NaN if the picture is too narrow or too flat to tell.
    """
    if rgb.shape[2] <= 2 * _COLOUR_STRIDE:
        return math.nan
    coarse = np.s_[:, ::_COLOUR_STRIDE, ::_COLOUR_STRIDE]
    steps = np.diff(rgb[coarse].astype(np.float32))
    if known is not None:
        steps *= known[coarse][..., 1:] & known[coarse][..., :-1]
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.asarray(np.corrcoef(steps.reshape(3, -1)))
    return float(np.median(correlations[np.triu_indices(3, 1)]))
