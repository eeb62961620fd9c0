"""Estimate the noise of a scientific image: its finest detail, and its photon transfer curve.

The noise is separated from the scene by a high-pass filter, sixth differences along every axis.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.deviation import robust_deviation

_HIGH_PASS = np.array([1, -6, 15, -20, 15, -6, 1]) / math.sqrt(924)
"""Sixth differences, of unit norm. Along every axis they leave little of a blurred scene."""
_LOW_PASS = np.array([0, 1, 4, 6, 4, 1, 0]) / 16
"""A binomial filter for the local mean, padded so that its output lines up with `_HIGH_PASS`'s."""
_LEVEL_BINS = 24
"""The number of bins into which samples are sorted by their local mean. By trial."""
_MIN_SAMPLES = 12
"""The fewest samples from which a variance is estimated. By trial."""

_MAX_SAMPLES = 300
"""A level bin weighs as at most this many samples, lest crowded dark bins outweigh bright ones."""
_CORRELATED_SAMPLES = 12
"""About this many neighbouring samples count as one, since their filters overlap."""
_MIN_BINS = 4
"""The fewest level bins to which a line is fitted. By trial."""
_REWEIGHTINGS = 8
"""The number of iterations of reweighted least squares. By trial."""
_CAUCHY_SCALE = 3
"""A bin this many standard errors from the line has half its weight."""
_MIN_VARIANCE_RATIO = 1.8
"""With photon noise the fitted variance grows by this factor from the darkest bin to the brightest.
By trial on benchmarks/frames.py."""
_MIN_SLOPE_SIGNIFICANCE = 3
"""With photon noise the slope is this many standard errors. By trial on benchmarks/frames.py."""
_MIN_INLIER_SHARE = 0.6
"""With photon noise this share of the bins lies on the line. By trial on benchmarks/frames.py."""
_OUTLIER_RATIO = 40
"""A square of this many times the median is over 4 deviations out, and so is not noise."""

Crops = Sequence[tuple[Array, Array]]
"""Parts of an image as (channels, *grid): for each its values, and True where they are usable."""


class Detail(NamedTuple):
    """Samples of an image's high-pass detail at one scale, each with its local mean."""

    fine: Array
    """The high-pass samples, scaled so that white noise has the same deviation at every scale."""
    level: Array
    """The local mean at each sample."""

    @property
    def deviation(self) -> float:
        """The robust standard deviation of the detail; 0 if there are no samples."""
        return robust_deviation(self.fine)

    @property
    def background(self) -> float:
        """The robust standard deviation in the darker half; 0 if there are no samples."""
        if not self.fine.size:
            return 0
        return robust_deviation(self.fine[self.level <= np.median(self.level)])


def detail(crops: Crops, scale: int = 1) -> Detail:
    """Sample the high-pass detail and the local mean, in bins of `scale` rows and columns.

    Samples whose filter touches an unusable value are left out, as are crops that are too small.
    """
    found = []
    for values, usable in crops:
        if min(values.shape[-2:]) >= scale * len(_HIGH_PASS):
            unusable = _binned((~usable).astype(np.float32), scale)
            valid = _filtered(unusable, np.ones(len(_HIGH_PASS))) == 0
            means = _binned(values.astype(float), scale)
            fine = scale * _filtered(means, _HIGH_PASS)[valid]
            level = _filtered(means, _LOW_PASS)[valid]
            found.append([fine, level])
    return Detail(*(np.hstack(found) if found else np.empty((2, 0))))


def _binned(values: Array, scale: int) -> Any:
    """Average blocks of `scale` rows and columns, dropping any remainder."""
    rows, columns = (n // scale * scale for n in values.shape[-2:])
    offsets = np.ndindex(scale, scale)
    return sum(values[..., i:rows:scale, j:columns:scale] for i, j in offsets) / scale**2


def _filtered(values: Array, taps: Array) -> Array:
    """Correlate with `taps`, without padding, along each axis of the grid that is long enough."""
    for axis in range(1, values.ndim):
        if values.shape[axis] >= len(taps):
            lines = np.moveaxis(values, axis, 0)
            length = len(lines) - len(taps) + 1
            total: Any = sum(tap * lines[i : i + length] for i, tap in enumerate(taps) if tap)
            values = np.moveaxis(total, 0, axis)
    return values


def photon_noise(fine: Array, level: Array) -> tuple[float, float] | None:
    """Fit the photon transfer curve, variance = gain · (level − zero), to the fields of a `Detail`.

    The line is fitted to binned local variances as by Foi et al. (2008), by least squares with
    Cauchy's weights. Returns the gain and the zero, which is the level at which the variance would
    vanish; or None unless the variance grows significantly and in a line.
    """
    if level.size < 2 * _LEVEL_BINS * _MIN_SAMPLES:
        return None
    span = np.ptp(level)
    if not span:
        return None
    levels, variances, counts = _binned_variances((level - level.min()) / span, (fine / span) ** 2)
    if len(levels) < _MIN_BINS or not variances.min() > 0:
        return None
    independent_counts = np.minimum(counts, _MAX_SAMPLES) / _CORRELATED_SAMPLES
    line = _fit_line(levels, variances, independent_counts)
    grows = line.fitted.max() > _MIN_VARIANCE_RATIO * line.fitted.min()
    significant = line.slope > _MIN_SLOPE_SIGNIFICANCE * line.slope_variance**0.5
    if not (grows and significant) or line.inlier_share < _MIN_INLIER_SHARE:
        return None
    gain = float(line.slope * span)
    zero = float(level.min() - span * line.intercept / line.slope)
    return gain, zero


def _binned_variances(levels: Array, squares: Array) -> Array:
    """Bin samples by the cube root of their level, which runs from 0 to 1.

    Returns three rows: the mean level, the variance and the count of each bin with enough samples.
    """
    indices = (_LEVEL_BINS * np.cbrt(levels)).astype(int)
    rows = []
    for index in range(_LEVEL_BINS + 1):
        members = indices == index
        count = members.sum()
        if count >= _MIN_SAMPLES:
            rows.append((levels[members].mean(), _winsorised_mean(squares[members]), count))
    return np.array(rows).T


def _winsorised_mean(squares: Array) -> float:
    """The mean of squares, with outliers clipped to a multiple of the median unless that is 0."""
    limit = _OUTLIER_RATIO * np.median(squares) or np.inf
    return float(np.minimum(squares, limit).mean())


class _Line(NamedTuple):
    """A line through variances against levels."""

    intercept: float
    slope: float
    slope_variance: float
    """The square of the slope's standard error."""
    fitted: Array
    """The line's value in each bin, kept positive."""
    inlier_share: float
    """The mean of the bins' Cauchy weights."""


def _fit_line(levels: Array, variances: Array, counts: Array) -> _Line:
    """Fit by iteratively reweighted least squares, given each bin's count of independent samples.

    A variance's standard error is proportional to its expected value, over the root of its count.
    """
    basis = np.stack([np.ones_like(levels), levels], axis=1)
    fitted = variances
    cauchy_weights = np.ones_like(variances)
    for _ in range(_REWEIGHTINGS):
        weighted = basis.T * (cauchy_weights * counts / fitted**2)
        covariance = np.linalg.pinv(weighted @ basis)
        intercept, slope = covariance @ weighted @ variances
        fitted = np.maximum(intercept + slope * levels, variances.min() / 2)
        cauchy_weights = 1 / (1 + counts * np.log(variances / fitted) ** 2 / _CAUCHY_SCALE**2)
    inlier_share = np.average(cauchy_weights, weights=counts)
    return _Line(intercept, slope, covariance[1, 1], fitted, inlier_share)
