"""The choices for an emission image: fluorescence or the sky, as a linear sensor saw it.

The thresholds were chosen by trial on the simulated images of benchmarks/frames.py and stacks.py.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imrestore.arrays import Array, evenly_spread
from imrestore.auto.request import Choice
from imrestore.errors import warn
from imrestore.estimate import sensor
from imrestore.estimate.crops import crops_by_detail
from imrestore.estimate.volume_features import pilot_features
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import Poisson, noise_of
from imrestore.measurements.picture.interpolation import interpolate
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.base import Difficulty
from imrestore.priors.hessian import OF_TV

_DARK_FIELD, _SPARSE, _APART = 0.15, 0.25, 0.15
"""The share of the range, from the dark end, within which lie half of a dark-field image; nine
tenths of one of a few bright objects; and nine tenths of one with background between them."""
_TEXTURE = 1.3
"""White noise is under this many times as large at twice the scale."""
_PSF_ERROR = 0.003
"""No volume's PSF explains its stack to better than this share of the peak."""
_DARKEST, _SUBTRACTED = 0.001, 0.02
"""This share of the values may lie below the zero. The second, if negative, shows no sky."""
_KNEE = 10
"""With no zero of its own, brightness is measured from so many deviations below the background."""
_SCALE, _BACKGROUND, _FEWEST_PHOTONS = 1.5, 0.2, 0.05
"""Features are read after smoothing by so many pixels, and the background at this quantile."""
_QUIETEST, _FLATTEST, _SPARSEST = 1e-4, 1e-3, 0.01
"""These keep the logarithms finite: the least noise against the contrast, curvature against the
noise, and mean light against the objects' height."""
_CROPS, _CROP_SIDE = 8, {2: 256, 3: 48}
"""Together about a million values, by the number of axes."""
COEFFICIENTS = {
    2: (0.654, -0.848, -0.34, 1.52, 0.42, -0.515, 0.633),
    3: (
        -0.929,
        -0.397,
        -0.372,
        0.621,
        -0.117,
        -0.263,
        -0.971,
        0.284,
        -0.043,
        0.186,
        0.983,
        2.665,
        0.575,
    ),
}
"""log(weight / σ) against `features`, by the number of axes; see `benchmarks/fit_frames.py`."""


def _crops(data: Dataset[Pixels]) -> sensor.Crops:
    """Some parts, the brightest among them, and which of their values are usable."""
    found = []
    for page in data.some_pages:
        crops = crops_by_detail(page, _CROP_SIDE[page.data.ndim - 1])
        crops = [each for each in crops if each.known is None or each.known.any()] or crops
        for crop in evenly_spread(crops[:-1], _CROPS // len(data.some_pages)) + crops[-1:]:
            usable = (crop.data > crop.extremes[0]) | (crop.data.dtype.kind == "u")
            usable = usable & (crop.data < crop.extremes[1])
            values = (
                interpolate(crop.data.astype(float), crop.known)
                if crop.known is not None and crop.masked
                else crop.data
            )
            found.append((values, usable if crop.known is None else usable & crop.known))
    return found


@dataclass(frozen=True)
class Sensor:
    """What the values tell of the sensor and the background. Each is worked out when asked for."""

    data: Dataset[Pixels]

    @cached_property
    def _darkness(self) -> Array:
        """Where the median and the ninth decile lie, from 0 at the first decile to 1 at the top."""
        low, *others = np.quantile((page := self.data.middle).seen(), [0.1, 0.5, 0.9])
        return (others - low) / (float(page.data.max()) - low or math.nan)

    @cached_property
    def _noise(self) -> list[sensor.Detail]:
        """A bright scene's texture could pass for smoothed noise, if it is a photograph's."""
        page = self.data.middle
        dark = (
            page.is_volume or self.data.dyes or self.data.source or self._darkness[0] < _DARK_FIELD
        )
        return sensor.noise_by_scale(_crops(self.data), page.kernel if dark else None)

    @cached_property
    def photon_noise(self) -> Poisson | None:
        """As it is printed, so that stating it changes nothing."""
        white = isinstance(self.data.settled.get("noise"), float)  # As it was simulated.
        fits = ((sensor.photon_noise(*each), each) for each in self._noise[::-1] if not white)
        found, at = next((pair for pair in fits if pair[0]), (None, self._noise[-1]))
        if not found:
            return None
        hidden = self._noise[-1].deviation / at.deviation if at.deviation else 1.0
        # Values cut off at the zero would add to the flux.
        darkest = min(float(np.quantile(page.seen(), _DARKEST)) for page in self.data.some_pages)
        gain, zero = found[0] * hidden**2, min(found[1], darkest)
        offset = min(max(zero, 0), darkest) if self.data.middle.data.dtype.kind == "u" else zero
        printed = noise_of(str(Poisson(gain, offset, math.sqrt(gain * (offset - zero)))))
        assert isinstance(printed, Poisson)
        return printed

    @property
    def deviation(self) -> float:
        """Of the background, taken as Gaussian."""
        page = self.data.middle
        least = _PSF_ERROR * page.magnitude if page.is_volume and not self.photon_noise else 0.0
        return max(self._noise[-1].background, least)

    @cached_property
    def evidence(self) -> str:
        """What shows it to be an emission image; empty if nothing does."""
        page, (half, most) = self.data.middle, self._darkness
        if page.is_volume:
            return "a volume"
        # In 8 bits, "noise" that grows with the scale is more likely a dark photograph's texture.
        if (page.deep or (half < _DARK_FIELD and self._white)) and self.photon_noise:
            return "photon noise"
        sparse = page.deep and most < _SPARSE and self._noise[0].background
        return "a few bright objects on a dark ground" if sparse else ""

    @property
    def smoothed(self) -> bool:
        return len(self._noise) > 1

    @property
    def _white(self) -> bool:
        fine, coarse = (sensor.detail(_crops(self.data), scale).background for scale in (1, 2))
        return coarse <= _TEXTURE * fine or not fine

    def emits(self, noise: str | float) -> bool:
        """Under this `--noise`. Bare photon counts of a bright scene are better left to TV."""
        if not isinstance(stated := noise_of(noise), Poisson):
            return stated.quadratic and bool(self.evidence)
        dark = self.data.middle.is_volume or self._darkness[0] < _DARK_FIELD
        return bool(dark or stated.offset or stated.read)

    def floor(self, noise: str | float) -> Choice[str | float]:
        page, (half, most) = self.data.middle, self._darkness
        if not page.is_volume and half < _DARK_FIELD and most < _APART:
            return Choice("ground", "the result is kept above the local background")
        if page.is_volume and not isinstance(noise, str):  # Noise alone takes black below 0.
            return Choice(
                min(float(np.quantile(page.seen(), 0.01)) + 3 * self._noise[0].background, 0.0)
            )
        return Choice("none")


def with_offset(data: Dataset[Pixels], noise: Poisson, note: Callable[[str], None]) -> str | None:
    """For a gain alone. A few negative values are a fault, and many a sky that was taken off."""
    negative = sum(np.count_nonzero(page.data < 0) for page in data.pages)
    if negative > _SUBTRACTED * math.prod(data.shape):
        middle = data.middle.data
        sigma = sensor.detail([(middle, np.ones(middle.shape, bool))]).background
        noise = Poisson(noise.gain, float(np.quantile(middle, 0.25)) - sigma**2 / noise.gain)
        note(f"the background has been taken off, so the noise is taken as {noise}")
        return str(noise)
    if negative:
        warn(f"{negative} values are negative, which no photon count is: they are taken as 0")
    return None


def features(data: Dataset[Pixels], sigma: float, smoothed: bool) -> tuple[Array, Difficulty]:
    """What the best weight depends on, and the difficulty for a weight of σ.

    They are the logarithms of e, the objects' height over the noise, their curvature over that
    height, the kernel's norm, the range of the levels, and how sparse the light is. A volume adds
    its pilot's. The last is 1 for `smoothed` noise, which is weaker at the finest scales.
    """
    from scipy import ndimage

    page, noise = data.middle, data.middle.noise
    crops, usable = zip(*_crops(data), strict=True)
    scales = 0, *[_SCALE] * (page.data.ndim - 1)
    smooth = [ndimage.gaussian_filter(each.astype(float), scales) for each in crops]
    # What was clipped still tells how bright the objects are.
    counted = np.concatenate(
        [(u | (c >= page.extremes[1])).ravel() for c, u in zip(crops, usable, strict=True)]
    )
    counted |= not counted.any()
    levels = np.concatenate([each.ravel() for each in smooth])[counted]
    sigma = max(sigma, _QUIETEST * data.contrast)
    background = float(np.quantile(levels, _BACKGROUND))
    dark, above = background - _KNEE * sigma, np.maximum(levels - background, 0)
    lit, curvature = background + max(float(np.sum(above**2) / (above.sum() or 1)), sigma), 1.0
    if isinstance(noise, Poisson):
        faintest = _FEWEST_PHOTONS * noise.gain
        background = max(background, noise.zero + faintest)
        lit, dark = max(lit, background), min(max(dark, noise.zero), background - faintest)
        curvature, sigma = 1 / (lit - noise.zero), math.sqrt(noise.gain * (lit - noise.zero))
    bends = np.hstack([abs(ndimage.laplace(c)).ravel() for each in smooth for c in each])[counted]
    bend = max(float(np.average(bends, weights=above + 1e-9 * sigma)), _FLATTEST * sigma)
    height = lit - background + sigma
    found = height / sigma, bend / height, page.sharpness, (lit - dark) / (background - dark)
    logarithms = np.log([math.e, *found, height / (above.mean() + _SPARSEST * height)])
    known = Difficulty(sigma, data.contrast, curvature=curvature, levels=(dark, background, lit))
    more = pilot_features(page, logarithms, known) if page.is_volume else ()
    return np.r_[logarithms, more, smoothed], known


def difficulty(found: Sensor, data: Dataset[Pixels], noise: str | float) -> Difficulty:
    sigma = found.deviation if isinstance(noise, str) else noise
    table, known = features(data, sigma, found.smoothed)
    weight = known.sigma * math.exp(table @ COEFFICIENTS[len(data.shape) - 2]) / OF_TV
    return known._replace(weight=weight, coupled_weight=weight)
