"""What a scientific image shows of its sensor's noise, and of the background of its objects."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.noise import robust_deviation

_FINE = np.array([1, -6, 15, -20, 15, -6, 1]) / math.sqrt(924)
"""Sixth differences, of unit norm. Along every axis they leave little of a blurred scene."""
_LEVEL = np.array([0, 1, 4, 6, 4, 1, 0]) / 16
_BINS, _FEWEST, _MOST, _SHARING = 24, 12, 300, 12
"""Bins of the level, and the counts between which one is believed: the crowded dark ones must not
silence the bright. About `_SHARING` neighbours count as one, since their filters overlap."""
_GROWTH, _CERTAINTY, _INLIERS = 1.8, 3, 0.6
"""Photon noise is believed if the variance grows by this factor, with this many standard errors,
and this share of the bins lies on the line. Chosen by trial on benchmarks/frames.py."""
_WILD = 40
"""A square of this many times the median is over 4 deviations out, and so is no noise."""


def _filtered(values: Array, taps: Array) -> Array:
    """Along each axis of the grid that is long enough."""
    for axis in (axis for axis, size in enumerate(values.shape) if axis and size >= len(taps)):
        lines = np.moveaxis(values, axis, 0)
        length = len(lines) - len(taps) + 1
        total: Any = sum(tap * lines[i : i + length] for i, tap in enumerate(taps) if tap)
        values = np.moveaxis(total, 0, axis)
    return values


def fine_and_level(crops: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The noise and the level round each place, for crops of values and of which are usable."""
    found = []
    for values, usable in crops:
        if min(values.shape[-2:]) >= len(_FINE):
            whole = _filtered((~usable).astype(np.float32), np.ones(len(_FINE))) == 0
            found.append([_filtered(values.astype(float), taps)[whole] for taps in (_FINE, _LEVEL)])
    fine, level = np.hstack(found) if found else np.empty((2, 0))
    return fine, level


def photon_noise(fine: Array, level: Array) -> tuple[float, float] | None:
    """The gain, and the level at which the variance would be 0; None unless it grows in a line.

    This is the photon transfer curve, variance = gain · (level − zero), fitted to binned local
    variances as by Foi et al. (2008), by least squares with Cauchy's weights at 3 standard errors.
    """
    if level.size < 2 * _BINS * _FEWEST or not (span := np.ptp(level)):
        return None
    height, squares = (level - level.min()) / span, (fine / span) ** 2
    bins = (_BINS * np.cbrt(height)).astype(int)
    groups = [own for n in range(_BINS + 1) if (own := bins == n).sum() >= _FEWEST]
    x, y, counts = np.array([(height[g].mean(), _power(squares[g]), g.sum()) for g in groups]).T
    if len(groups) < 4 or not y.min() > 0:
        return None
    basis, shares = np.stack([np.ones_like(x), x], axis=1), np.minimum(counts, _MOST) / _SHARING
    expected, trust = y, np.ones_like(y)
    for _ in range(8):
        weighted = basis.T * (trust * shares / expected**2)
        covariance = np.linalg.pinv(weighted @ basis)
        least, slope = covariance @ weighted @ y
        expected = np.maximum(least + slope * x, y.min() / 2)
        trust = 1 / (1 + shares * np.log(y / expected) ** 2 / 9)
    grows = (
        expected.max() > _GROWTH * expected.min() and slope > _CERTAINTY * covariance[1, 1] ** 0.5
    )
    if not grows or np.average(trust, weights=shares) < _INLIERS:
        return None
    return float(slope * span), float(level.min() - span * least / slope)


def _power(squares: Array) -> float:
    """Their mean, unless a few are wild."""
    return float(np.minimum(squares, _WILD * np.median(squares) or np.inf).mean())


def background_noise(crops: Sequence[tuple[Array, Array]]) -> tuple[float, float]:
    """The deviation in the darker half, and how many times more it is at twice the scale.

    That is 1 for white noise. Resampling, as in a stacked image, hides noise from the finest scale.
    """

    def binned(values: Array) -> Any:
        rows, columns = (n // 2 * 2 for n in values.shape[-2:])
        return sum(values[..., i:rows:2, j:columns:2] / 2 for i in (0, 1) for j in (0, 1))

    deviations = []
    for each in (crops, [(binned(values), binned(usable) == 2) for values, usable in crops]):
        fine, level = fine_and_level(each)
        deviations.append(robust_deviation(fine[level <= np.median(level)]) if fine.size else 0.0)
    return deviations[0], deviations[1] / deviations[0] if deviations[0] else 1.0


def lower_envelope(values: Array, spreads: Sequence[float]) -> Array:
    """The background under an image's objects, for a blur of these deviations along each axis.

    It is a mean over ±2 deviations against the noise, an erosion over ±4, which is wider than a
    star, and a mean over ±3 against the erosion's steps.
    """
    from scipy import ndimage

    widths = np.array([0, *np.maximum(spreads, 1)])
    darkest = ndimage.minimum_filter(
        ndimage.uniform_filter(values, 2 * (2 * widths).astype(int) + 1),
        2 * (4 * widths).astype(int) + 1,
    )
    return ndimage.uniform_filter(darkest, 2 * (3 * widths).astype(int) + 1)
