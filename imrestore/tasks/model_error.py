"""How far a real capture departs from its stated kernel, as an equivalent noise.

A true blur leaves only noise where the kernel's spectrum K vanishes, and an inexact one leaves
some of the picture too. So the periodogram is fitted, by Whittle's likelihood, with
(|K|² + ε²)·S + σ², where the sharp picture's spectrum S is a power law in each small sector.
"""

import math

import numpy as np
import scipy.fft

from imrestore.arrays import Array
from imrestore.tasks.crops import crops_by_detail
from imrestore.tasks.observations import Pixels

_ERRORS = (0.0, 0.01, 0.02, 0.035, 0.055, 0.08)
_BAND = (0.025, 0.3)  # Cycles per pixel.
_SECTORS = 16
# Degrees of freedom: heavy tails keep the spectral peaks of a texture from passing for error.
_TAILS = 4
# The gain in log-likelihood below which ε is put down to chance.
_EVIDENCE = 12.0
# Fine stripes can pass for an error of up to this multiple of the noise.
_SMALLEST = 1.5
_MOST_CLIPPED = 5e-4


def model_error(page: Pixels, sigma: float) -> float:
    """The standard deviation to add to the noise, in quadrature; 0 if there is no sign of any."""
    if page.kernel is None or not sigma:
        return 0.0
    for side in (256, 128, 96):
        for crop in reversed(crops_by_detail(page, side)):
            if _usable(crop, max(page.kernel.shape)):
                channel = len(crop.data) // 2
                kernel = page.kernel[channel % len(page.kernel)]
                return sigma * _relative_error(crop.data[channel] / sigma, kernel)
    return 0.0


def _usable(crop: Pixels, kernel_side: int) -> bool:
    """Holes and clipping would pass for model error."""
    clipped = [np.mean(crop.data == extreme) for extreme in crop.extremes]
    whole = crop.known is None or bool(crop.known.all())
    large = min(crop.data.shape[1:]) >= max(64, 3 * kernel_side)
    return whole and large and max(clipped) <= _MOST_CLIPPED


def _spectra(values: Array, kernel: Array) -> tuple[Array, Array]:
    """The Hann-windowed periodogram, and |K|² as that window smears it."""
    tapers = [np.hanning(n + 2)[1:-1] for n in values.shape]
    window = np.outer(*tapers)
    power = abs(scipy.fft.rfft2((values - values.mean()) * window)) ** 2 / (window**2).sum()
    overlaps = [np.fft.irfft(abs(np.fft.rfft(taper)) ** 2, taper.size) for taper in tapers]
    lags = scipy.fft.irfft2(abs(scipy.fft.rfft2(kernel, values.shape)) ** 2, values.shape)
    smeared = scipy.fft.rfft2(lags * np.outer(*(overlap / overlap[0] for overlap in overlaps)))
    return power, np.maximum(smeared.real, 1e-12)


def _relative_error(values: Array, kernel: Array) -> float:
    """`values` are in units of the noise, and so is the result."""
    down, across = np.fft.fftfreq(values.shape[0])[:, None], np.fft.rfftfreq(values.shape[1])
    radius, angle = np.hypot(down, across), np.arctan2(down, across)
    band = (radius > _BAND[0]) & (radius < _BAND[1])
    power, passed, radius, angle = (a[band] for a in (*_spectra(values, kernel), radius, angle))
    ring = (5 * np.log(radius / _BAND[0])).astype(int)
    sector = ring * _SECTORS + np.rint(angle / np.pi * _SECTORS).astype(int) % _SECTORS
    law = radius**-2.5

    def by_sector(top: Array, bottom: Array) -> Array:
        return (np.bincount(sector, top) / np.maximum(np.bincount(sector, bottom), 1e-300))[sector]

    def fit(error: float) -> tuple[float, Array]:
        shape = (passed + error**2) * law
        scale = by_sector(power, shape)
        for _ in range(8):
            expected = shape * scale + 1
            trust = (_TAILS + 1) / (_TAILS + power / expected)
            scale *= by_sector(trust * power * shape / expected**2, shape / expected)
        expected = shape * scale + 1
        surprise = np.log(expected) + (_TAILS + 1) * np.log1p(power / expected / _TAILS)
        return float(surprise.sum()), scale * law

    fits = {error: fit(error) for error in _ERRORS}
    error = min(fits, key=lambda error: fits[error][0])
    if not fits[0.0][0] - fits[error][0] > _EVIDENCE:
        return 0.0
    # White noise of this power would do a Wiener filter as much harm.
    spectrum = fits[error][1]
    gain = passed * (spectrum / ((passed + error**2) * spectrum + 1)) ** 2
    relative = math.sqrt(np.sum(gain * error**2 * spectrum) / np.sum(gain))
    return relative if relative > _SMALLEST else 0.0
