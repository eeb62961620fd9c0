"""Everything by which a real picture departs from its stated blur, as one level of white noise.

Compression, grain, sharpening and a wrong kernel each leave power in the spectrum that a sharp
picture under the stated kernel would not have. What counts is that power where deblurring turns
from restoring detail to amplifying error.
"""

from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.picture.measured_psf import moments
from imrestore.tuning.spectrum import STATED, WIDTHS, Spectrum

# The fits are overconfident: this much misfit makes a width e times less likely.
_TEMPERATURE = 10
# A picture is plainly sharper than its kernel allows if this share of the width, or less, fits
# better by this much. Right kernels seldom do.
_PLAINLY_NARROWER, _PLAINLY_BETTER = 0.75, 12
# A picture whose strongest waves are not this far above the noise tells nothing of its blur.
_DETAILED = 1000
# A sharp photograph is this soft already, in pixels. So little of a wide kernel is no blur.
_NATURAL_SPREAD, _REMNANT = 0.7, 0.35
# Evidence against white noise is half believed at this level, which chance can reach. With no blur
# there is less room for chance, and less evidence to be had.
_DOUBT = (8, 1)


class Constants(NamedTuple):
    """`benchmarks/fit_error.py` fits these."""

    grain: float
    stray: float
    filled: float
    too_wide: float
    too_narrow: float
    """These five are how much each kind of error counts."""
    detail: float
    detail_fade: float
    """How much of the calm tiles' possible detail is detail; less if all tiles are alike."""
    least_snr: float
    sharp_power: float
    passed_power: float
    """These three shape the band that matters."""
    scale: float


FITTED = Constants(0.202, 0.368, 0.18, 1.05, 0.179, 2.45, 1.52, 0.0213, 0.493, 0.336, 12)


class Errors(NamedTuple):
    """Powers at each frequency, in units of the white noise's. Leading axes are cases."""

    area: Array
    passed: Array
    sharp: Array
    calm: Array
    calm_detail: Array
    stray: Array
    filled: Array
    too_wide: Array
    too_narrow: Array
    calm_share: Array
    evidence: Array


def credible_width(spectrum: Spectrum, kernel: Array) -> float:
    """1, unless the picture is plainly sharper than the kernel allows."""
    best = int(spectrum.misfit.argmin())
    width = float(WIDTHS[best])
    better = min(spectrum.misfit[STATED], spectrum.ideal_misfit) - spectrum.misfit[best]
    narrower = _likelihoods(spectrum) @ WIDTHS <= _PLAINLY_NARROWER
    spread = moments(abs(kernel).sum(axis=0))[1].max()
    plainly = narrower and better >= _PLAINLY_BETTER and spread >= _NATURAL_SPREAD
    if not (plainly and spectrum.sharp[best].max() > _DETAILED):
        return 1.0
    if 0 < best < STATED:  # Too narrow is mild, and too wide rings.
        bend, slope, _ = np.polyfit(
            WIDTHS[best - 1 : best + 2], spectrum.misfit[best - 1 : best + 2], 2
        )
        width = min(width, round(-slope / (2 * bend), 2))
    return 0.0 if width <= _REMNANT and width * spread < _NATURAL_SPREAD else width


def _likelihoods(spectrum: Spectrum) -> Array:
    excess = (spectrum.misfit - spectrum.misfit.min()) / _TEMPERATURE
    odds = np.exp(-excess - 3 * (WIDTHS - 1) ** 2)
    return odds / odds.sum()


def errors_of(s: Spectrum, lossy: bool) -> Errors:
    """Averaged over the widths that may be true. A `lossy` file's error cannot be white."""
    likely = _likelihoods(s)
    mismatch = (np.sqrt(s.passed) - np.sqrt(s.passed[STATED])) ** 2 * s.sharp
    return Errors(
        area=s.area,
        passed=s.passed[STATED] + 1e-9,
        sharp=np.exp(likely @ np.log(s.sharp)),
        calm=s.calm,
        calm_detail=s.calm_detail,
        stray=s.stray[0],
        filled=s.stray[1] * (s.passed[STATED] < 0.1),
        too_wide=likely[:STATED] @ mismatch[:STATED],
        too_narrow=likely[STATED:] @ mismatch[STATED:],
        calm_share=np.array([s.calm_share]),
        evidence=np.array(s.evidence + 10 * lossy),
    )


def equivalent_noise(e: Errors, c: Constants = FITTED) -> Array:
    """The white noise that wants the same weight, as a multiple of the true white noise."""
    detail = c.detail * e.calm_detail / (1 + c.detail_fade * e.calm_share)
    error = 1 + c.grain * np.maximum(e.calm - 1 - detail, 0) + c.stray * e.stray
    error += c.filled * e.filled + c.too_wide * e.too_wide + c.too_narrow * e.too_narrow
    snr = e.passed * e.sharp / error
    band = e.area * e.sharp**c.sharp_power * e.passed**c.passed_power / snr
    band *= np.exp(-np.minimum(c.least_snr / snr, 40))
    excess = np.expm1(np.average(np.log(error), axis=-1, weights=band))
    doubt = np.interp(np.average(e.passed, axis=-1, weights=e.area), (0, 1), _DOUBT)
    return np.sqrt(1 + c.scale * excess * e.evidence**3 / (e.evidence**3 + doubt**3))
