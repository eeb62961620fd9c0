"""What a scientific image shows of its sensor's noise, and of the background of its objects."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.deviation import robust_deviation
from imrestore.operators.filters import convolution
from imrestore.operators.fourier import Fourier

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
_SCALES, _LEAK, _FREQUENCIES = {2: 1.8, 3: 1.3, 4: 1.3}, 0.6, 96
"""Noise is also read in bins of these sides, while it grows by these factors: smoothing by half a
pixel already doubles it at the first. The scene may give at most this share of what is there. The
last samples the PSF."""
_KURTOSIS = 3.25
"""Simulated noise stayed under 3.1, and the detail of fibres, puncta and cells over 3.4."""
Crops = Sequence[tuple[Array, Array]]
"""Values, and which of them are usable."""


class Detail(NamedTuple):
    """The noise, and the level round each place. White noise is the same at every scale."""

    fine: Array
    level: Array

    @property
    def deviation(self) -> float:
        return robust_deviation(self.fine)

    @property
    def background(self) -> float:
        """The deviation in the darker half."""
        return self.fine.size and robust_deviation(self.fine[self.level <= np.median(self.level)])

    @property
    def gaussian(self) -> bool:
        """By the kurtosis at each level, which is 3 for noise."""
        parts = np.array_split(self.fine[np.argsort(self.level)], min(_BINS, self.fine.size))
        return bool(np.mean([np.mean(p**4) / (np.mean(p**2) ** 2 or 1) for p in parts]) < _KURTOSIS)


def _filtered(values: Array, taps: Array) -> Array:
    """Along each axis of the grid that is long enough."""
    for axis in (axis for axis, size in enumerate(values.shape) if axis and size >= len(taps)):
        lines = np.moveaxis(values, axis, 0)
        length = len(lines) - len(taps) + 1
        total: Any = sum(tap * lines[i : i + length] for i, tap in enumerate(taps) if tap)
        values = np.moveaxis(total, 0, axis)
    return values


def detail(crops: Crops, scale: int = 1) -> Detail:
    """In bins of `scale` rows and columns."""

    def binned(values: Array) -> Any:
        rows, columns = (n // scale * scale for n in values.shape[-2:])
        corners = np.ndindex(scale, scale)
        return sum(values[..., i:rows:scale, j:columns:scale] for i, j in corners) / scale**2

    found = []
    for values, usable in crops:
        if min(values.shape[-2:]) >= scale * len(_FINE):
            whole = _filtered(binned((~usable).astype(np.float32)), np.ones(len(_FINE))) == 0
            means = binned(values.astype(float))
            found.append([scale * _filtered(means, _FINE)[whole], _filtered(means, _LEVEL)[whole]])
    return Detail(*(np.hstack(found) if found else np.empty((2, 0))))


def noise_by_scale(crops: Crops, kernel: Array | None) -> list[Detail]:
    """From the finest scale up to the coarsest that shows more noise, and none of the scene.

    Stacking, drizzling and debayering smooth noise, so the finest scale hides what deblurring will
    amplify. If the PSF's gain at the scale s is G(s), and the scene has no more power there than at
    2s, then its part of the detail D is at most D(2s)·G(s) / G(2s). That says little of a
    PSF that is coarsely sampled. So the first step is also taken if the detail is Gaussian and its
    growth slows, whereas a scene over white noise grows ever faster.
    """
    found = [detail(crops)]
    if kernel is None or not found[0].fine.size:
        return found
    fourier = Fourier((_FREQUENCIES,) * (kernel.ndim - 1), np.dtype(float))
    power = convolution(kernel, fourier).gram.mean(axis=0)
    angles = np.meshgrid(*(np.ravel(each) for each in fourier.angles), indexing="ij", sparse=True)
    deep = kernel.ndim > 3 and crops[0][0].shape[1] >= len(_FINE)
    rounding = 1 / 12 if crops[0][0].dtype.kind in "ui" else 0.0  # It is white, and hides growth.

    def gain(s: int) -> float:
        band = math.prod(np.sin(s * w / 2) ** 14 / (np.sin(w / 2) ** 2 + 1e-9) for w in angles[-2:])
        band = band * np.sin(angles[0] / 2) ** 12 if deep else band
        return math.sqrt(np.mean(power * band) / np.mean(band))

    for scale, growth in _SCALES.items():
        here, coarse = detail(crops, scale), detail(crops, 2 * scale)
        if coarse.fine.size < _FEWEST:
            break
        leaks = coarse.fine.std() * gain(scale) > _LEAK * here.fine.std() * gain(2 * scale)
        slowing = here.deviation**2 > found[-1].deviation * coarse.deviation
        if leaks and not (len(found) == 1 and slowing and here.gaussian):
            break
        # Once it has stopped growing, any more is the scene, under a PSF narrower than stated.
        before, now = (max(d.deviation**2 - rounding, rounding / 4) for d in (found[-1], here))
        if now <= growth**2 * before:
            return found + [here] * (len(found) > 1)
        found.append(here)
    return found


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
