"""Everything by which a real picture departs from its stated blur, as one level of white noise.

Compression, grain, sharpening and a wrong kernel each leave power in the spectrum that a sharp
image under the stated kernel would not have. What counts is that power where deblurring turns
from restoring detail to amplifying error. The symbols and the units of cost are `spectrum.py`'s.

benchmarks/fit_error.py fits `FITTED`. The other constants were chosen by trial, and checked on the
same pictures.
"""

from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.spectrum import STATED, WIDTHS, Spectrum
from imrestore.measurements.picture.moments import moments

_TEMPERATURE = 10
"""The fits are overconfident: this much cost makes a width e times less probable."""
_PLAINLY_NARROWER, _PLAINLY_BETTER, _LEAST_SIGNAL = 0.75, 12, 1000
"""A kernel is too wide if the posterior mean width is at most this, and the best width costs this
much less than the stated one. Right kernels seldom meet both. Where S is nowhere this many times
the noise, as for a checkerboard, the fit says nothing of the blur."""
_NATURAL_BLUR, _REMNANT = 0.7, 0.35
"""A sharp photograph is this soft already, in pixels. So small a share of a kernel is no blur."""
_CHANCE_EVIDENCE, _LOSSY_EVIDENCE, _STEEPNESS = (8, 1), 10, 3
"""Evidence against white noise is half believed at a level that chance can reach: the first under
a kernel that passes nothing, and the second with no blur. A lossy file is evidence in itself.
Belief is a Hill function of the evidence, with this exponent."""
_PLAIN_EVIDENCE = 30
"""Exact kernels with white noise stay under a quarter of this."""


class Constants(NamedTuple):
    """For the equations of `equivalent_noise`."""

    grain: float
    leak: float
    null_fill: float
    too_wide: float
    """These four are how much each kind of error counts."""
    detail: float
    """How much of the flat tiles' possible detail is taken to be detail."""
    least_snr: float
    sharp_power: float
    transfer_power: float
    """These three shape the band that matters."""
    scale: float


FITTED = Constants(0.202, 0.368, 0.18, 1.05, 2.45, 0.0213, 0.493, 0.336, 12)


class Errors(NamedTuple):
    """Powers at each frequency, in units of the white noise's. Leading axes are cases."""

    area: Array
    transfer: Array
    sharp: Array
    flat_power: Array
    flat_detail: Array
    leak: Array
    null_fill: Array
    too_wide: Array
    """(|K(width·f)| − |K(f)|)²·S, summed over the narrower widths by their probabilities."""
    evidence: Array


def credible_width(spectrum: Spectrum, kernel: Array) -> float:
    """The share of the kernel's width to use: 1, unless the picture is plainly sharper."""
    best = spectrum.cost.argmin()
    narrower = _posterior(spectrum) @ WIDTHS <= _PLAINLY_NARROWER
    better = spectrum.cost[STATED] - spectrum.cost[best] >= _PLAINLY_BETTER
    if not (narrower and better and spectrum.sharp[best].max() > _LEAST_SIGNAL):
        return 1.0
    width, near = float(WIDTHS[best]), slice(best - 1, best + 2)
    if 0 < best < STATED:  # A parabola may only narrow it: too narrow is mild, and too wide rings.
        bend, slope, _ = np.polyfit(WIDTHS[near], spectrum.cost[near], 2)
        width = min(width, round(-slope / (2 * bend), 2))
    deviation = width * moments(abs(kernel).sum(axis=0))[1].max()
    return 0.0 if width <= _REMNANT and deviation < _NATURAL_BLUR else width


def contradicts(spectrum: Spectrum | None) -> bool:
    """Whether it is plainly not that of the stated kernel and white noise, by however little."""
    return spectrum is not None and spectrum.evidence > _PLAIN_EVIDENCE


def _posterior(spectrum: Spectrum) -> Array:
    """The probability of each width."""
    odds = np.exp((spectrum.cost.min() - spectrum.cost) / _TEMPERATURE)
    return odds / odds.sum()


def errors_of(s: Spectrum, lossy: bool) -> Errors:
    """Averaged over the widths that may be true. A `lossy` file's error cannot be white."""
    posterior = _posterior(s)
    mismatch = (np.sqrt(s.transfer) - np.sqrt(s.transfer[STATED])) ** 2 * s.sharp
    return Errors(
        area=s.area,
        transfer=s.transfer[STATED] + 1e-9,
        sharp=np.exp(posterior @ np.log(s.sharp)),
        flat_power=s.flat_power,
        flat_detail=s.flat_detail,
        leak=s.leaked[0],
        null_fill=s.leaked[1],
        too_wide=posterior[:STATED] @ mismatch[:STATED],
        evidence=np.array(s.evidence + _LOSSY_EVIDENCE * lossy),
    )


def equivalent_noise(e: Errors, c: Constants = FITTED) -> Array:
    """The white noise that wants the same weight, as a multiple of the true white noise.

    The rule is empirical. With E = 1 + a weighted sum of the errors, and SNR = |K|²·S / E,

        band = S^a·|K|^2b·exp(−least_snr / SNR) / SNR,
        result² = 1 + scale·belief·(E's geometric mean over the band − 1).
    """
    grain = np.maximum(e.flat_power - 1 - c.detail * e.flat_detail, 0)
    error = 1 + c.grain * grain + c.leak * e.leak + c.null_fill * e.null_fill
    error += c.too_wide * e.too_wide
    snr = e.transfer * e.sharp / error
    band = e.area * e.sharp**c.sharp_power * e.transfer**c.transfer_power / snr
    band *= np.exp(-np.minimum(c.least_snr / snr, 40))  # The cap keeps the sum above zero.
    excess = np.expm1(np.average(np.log(error), axis=-1, weights=band))
    chance = np.interp(np.average(e.transfer, axis=-1, weights=e.area), (0, 1), _CHANCE_EVIDENCE)
    belief = 1 - 1 / (1 + (e.evidence / chance) ** _STEEPNESS)
    return np.sqrt(1 + c.scale * belief * excess)
