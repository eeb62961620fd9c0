"""The choices for a frame or a volume: things that glow, on a linear sensor."""

import math
from dataclasses import replace

import numpy as np

from imrestore.arrays import Array, evenly_spread
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import GAUSSIAN, Impulse, Poisson
from imrestore.measurements.picture import sensor
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.base import Difficulty
from imrestore.priors.hessian import OF_TV
from imrestore.priors.model import Model
from imrestore.tuning.crops import crops_by_detail
from imrestore.tuning.volumes import pilot_features

# The share of the range, from the dark end, within which half of a dark-field picture lies, and
# nine tenths of a picture of a few bright objects.
_DARK_FIELD, _SPARSE = 0.15, 0.25
# Objects so few that nine tenths lie within this share have their ground showing between them.
_APART = 0.15
# With no zero of its own, brightness is measured from this many deviations below the ground.
_KNEE = 10
# A weight of this many times the noise that the kernel passes leaves a flat ground smooth.
_CALM = 2.0
# Noise that is this much larger at twice the scale has been resampled.
_RESAMPLED = 1.3

# No volume's PSF explains its stack to better than this share of the peak.
_PSF_ERROR = 0.003

_CROP_SIDE = {2: 256, 3: 48}

COEFFICIENTS = {
    2: (1.043, -0.827, -0.068, 1.375, 0.213, -0.136),
    3: (-0.929, -0.397, -0.372, 0.621, -0.117, -0.263, -0.971, 0.284, -0.043, 0.186, 0.983),
}
"""log(weight / σ) against `features`, by the number of axes; see `benchmarks/fit_frames.py`."""


def _crops(data: Dataset[Pixels]) -> list[tuple[Array, Array]]:
    """Up to about a million values, the brightest among them, and which are usable."""
    found = []
    for page in data.some_pages:
        crops = crops_by_detail(page, _CROP_SIDE[page.data.ndim - 1])
        for crop in evenly_spread(crops[:-1], 8 // len(data.some_pages)) + crops[-1:]:
            usable = (crop.data > crop.extremes[0]) | (crop.data.dtype.kind == "u")
            usable = usable & (crop.data < crop.extremes[1])
            found.append((crop.data, usable if crop.known is None else usable & crop.known))
    return found


def _darkness(page: Pixels) -> Array:
    """Where the median and the ninth decile lie, from 0 at the dark end to 1 at the peak."""
    low, *others = np.quantile(page.seen(), [0.1, 0.5, 0.9])
    return (others - low) / (float(page.data.max()) - low or math.nan)


def as_frame(data: Dataset[Pixels], model: Model) -> Dataset[Pixels] | None:
    """One channel with its noise and its floor, if it is a frame and not a photograph."""
    page, noise, notes = data.middle, data.middle.noise, list(data.notes)
    if page.kernel is None or not model.automatic or isinstance(noise, Impulse):
        return None
    if (page.lossy or page.tone) and not page.hazy:
        return None
    half, most = _darkness(page)
    dark, deep = half < _DARK_FIELD or page.hazy, page.deep
    if isinstance(noise, Poisson):
        if not (dark or noise.offset or noise.read):
            return None
    elif noise != GAUSSIAN or not (dark or deep):
        return None
    crops = _crops(data)
    sigma, resampling = sensor.ground_noise(crops)
    excess = (
        resampling if dark and resampling > _RESAMPLED and not (data.ideal or page.hazy) else 1.0
    )
    if noise == GAUSSIAN:
        free = not (data.ideal or model.gaussian_only)
        if free and (found := sensor.photon_noise(*sensor.fine_and_level(crops))):
            gain, zero = found
            least = 0.0 if page.data.dtype.kind == "u" else -math.inf
            noise = Poisson(gain * excess**2, zero, lowest=max(zero, least))
            notes.append(f"the variance grows with the level, as for --noise {noise}")
        elif not (page.hazy or (deep and most < _SPARSE and sigma)):
            return None
    if isinstance(noise, Poisson):  # Values cut off at the zero would add to the flux.
        darkest = min(float(np.quantile(each.seen(), 0.001)) for each in data.some_pages)
        noise = noise.reaching(darkest)
    elif page.hazy and not model.gaussian_only:  # Noise alone takes a black ground below 0.
        noise = replace(noise, lowest=min(float(np.quantile(page.seen(), 0.01)) + 3 * sigma, 0))
    if page.hazy and noise.quadratic:
        sigma = max(sigma, _PSF_ERROR * page.magnitude)
    if apart := dark and most < _APART and not page.hazy:
        notes.append("the result is kept above the local background")
    keeps = model.open and not page.hazy and model.bounds == (-math.inf, math.inf)
    pages = [
        replace(each, noise=noise, floor="ground" if apart else None, keeps_flux=keeps)
        for each in data.pages
    ]
    sigma = sigma * excess if data.sigma is None else data.sigma
    suggested = ("hessian" if page.hazy else "glow",)  # In haze, brightness is a poor guide.
    return replace(data, pages=pages, sigma=sigma, notes=notes, glowing=True, suggested=suggested)


def features(data: Dataset[Pixels]) -> tuple[Array, Difficulty]:
    """What the best weight depends on, and the difficulty for a weight of σ."""
    from scipy import ndimage

    page, noise = data.middle, data.middle.noise
    crops = [values.astype(float) for values, _ in _crops(data)]
    smooth = [ndimage.gaussian_filter(values, (0, *[1.5] * (values.ndim - 1))) for values in crops]
    levels = np.concatenate([each.ravel() for each in smooth])
    ground, sigma = float(np.quantile(levels, 0.2)), max(data.sigma or 0, 1e-4 * data.contrast)
    dark, above = ground - _KNEE * sigma, np.maximum(levels - ground, 0)
    lit = ground + max(float(np.sum(above**2) / (above.sum() or 1)), sigma)
    curvature, calming = 1.0, _CALM * sigma * page.sharpness
    if isinstance(noise, Poisson):
        ground = max(ground, noise.zero + noise.gain / 20)
        lit, calming = (
            max(lit, ground),
            _CALM * page.sharpness * math.sqrt(noise.gain / (ground - noise.zero)),
        )
        dark, curvature = max(dark, noise.zero), 1 / (lit - noise.zero)
        dark, sigma = min(dark, ground - noise.gain / 20), math.sqrt(noise.gain / curvature)
    # How much the picture bends at the scale of its objects, where its light is.
    bends = np.concatenate([abs(ndimage.laplace(each[0])).ravel() for each in smooth])
    bend = max(float(np.average(bends, weights=above + 1e-9 * sigma)), 1e-3 * sigma)
    height = lit - ground + sigma
    found = height / sigma, bend / height, page.sharpness, (lit - dark) / (ground - dark)
    logarithms = np.log([math.e, *found, height / (above.mean() + 0.01 * height)])
    known = Difficulty(
        sigma, data.contrast, curvature=curvature, levels=(dark, ground, lit), ground_weight=calming
    )
    more = pilot_features(page, logarithms, known) if page.hazy else ()
    return np.r_[logarithms, more], known


def difficulty(data: Dataset[Pixels]) -> Difficulty:
    found, known = features(data)
    weight = known.sigma * math.exp(found @ COEFFICIENTS[len(data.shape) - 2]) / OF_TV
    return known._replace(weight=weight, coupled_weight=weight)
