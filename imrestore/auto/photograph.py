"""The noise level and the weight for a photograph, and for any picture that is not of emission."""

import math

import numpy as np

from imrestore.auto.request import LEAST_NOISE, Choice
from imrestore.estimate.equivalent_noise import equivalent_noise, errors_of
from imrestore.estimate.spectrum import Spectrum
from imrestore.estimate.weights import best_weights
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import EXACT, Impulse, Poisson
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.base import Difficulty

_CHANCE, _NOTABLE = 1.08, 1.25
"""White noise alone can seem to exceed itself by the first factor. The second gets a note."""
_LEAST = 0.7
"""No real kernel fits a photograph to under so many levels, whatever its spectrum shows."""
_WIDE, _WIDE_POWER = 0.11, 2.3
"""The errors were fitted for kernels at least this sharp. Sweeps on disks of 8 to 25 pixels show
that under a wider one they count for less."""
_IMPULSE_NOISE, _IMPULSE_WEIGHT, _IMPULSE_POWER = 0.04, (0.55, 1.4), (2.6, -3.8, 0.4)
_LEAST_IMPULSE_WEIGHT, _POISSON = 0.05, 1.4
"""The rules for other noise than Gaussian, by sweeps on the pictures that scikit-image ships."""


def equivalent(
    page: Pixels, white: float, spectrum: Spectrum | None, photograph: bool
) -> Choice[float]:
    """The white noise that wants the same weight as all the picture's errors together."""
    factor = float(equivalent_noise(errors_of(spectrum, page.lossy))) if spectrum else 1.0
    factor = math.sqrt(1 + min(page.sharpness / _WIDE, 1) ** _WIDE_POWER * (factor**2 - 1))
    factor = factor if factor > _CHANCE else 1.0
    if photograph and white:
        factor = max(factor, _LEAST * page.quantum / white)
    reason = (
        f"compression, grain or an inexact kernel count as noise of {factor * white:.3g}; "
        f"white noise alone is {white:.3g}"
    )
    return Choice(factor * white, reason * (factor > _NOTABLE))


def difficulty(data: Dataset[Pixels], noise: str | float) -> Difficulty:
    pages, contrast, page = data.some_pages, data.contrast, data.middle
    gaps = "holes" if page.known is not None and page.kernel is None else None
    sigma, curvature, least = 0.0 if isinstance(noise, str) else noise, 1.0, LEAST_NOISE * contrast
    if page.noise == EXACT:
        return Difficulty(0.0, contrast)
    if isinstance(page.noise, Impulse):
        sigma = _IMPULSE_NOISE * contrast
        weight = page.rough_weight(sigma, contrast)
        curvature = _against_impulses(page.noise.fraction, page.sharpness) / weight
        return Difficulty(sigma, contrast, weight, weight * len(page.data) ** 0.5, curvature, gaps)
    if isinstance(page.noise, Poisson):
        light = np.concatenate([each.seen().ravel() for each in pages]) - float(page.noise.zero)
        light = np.maximum(light, least, dtype=float)
        mean, lit = light.mean(), np.average(light, weights=light)
        sigma = math.sqrt(page.noise.gain * lit)
        # A few bright points on a dark background want less smoothing than their noise suggests.
        curvature = float(_POISSON * (mean / lit**3) ** 0.5)
    sigma = max(sigma, least)
    return Difficulty(sigma, contrast, *best_weights(pages, sigma), curvature, gaps)


def _against_impulses(fraction: float, sharpness: float) -> float:
    """The weight that just stops x from fitting outliers, which a blur makes costly already."""
    (level, rise), (power, fall, least) = _IMPULSE_WEIGHT, _IMPULSE_POWER
    weight = (level + rise * fraction) * sharpness ** max(power + fall * fraction, least)
    return float(max(weight, _LEAST_IMPULSE_WEIGHT))  # The other pixels have some noise too.
