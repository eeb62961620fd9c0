"""Choose among no blur, a parametric kernel and a free-form one.

A gain is `Evidence.gain`, in nats for each frequency. A kernel's length is its standard deviation
along its major axis, in pixels.
"""

from collections.abc import Callable

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.picture.measured_psf import moments
from imrestore.tuning.blind.alternations import l0_rounds
from imrestore.tuning.blind.evidence import Evidence
from imrestore.tuning.blind.families import Candidate, best_disk, best_gaussian, best_motion
from imrestore.tuning.blind.level import Grey, Level
from imrestore.tuning.blind.polish import polished
from imrestore.tuning.blind.shake import LARGEST, LARGEST_SHARE, find_shake
from imrestore.tuning.blind.shapes import centred_on, odd, principal_axes, resized, subpixel_aligned

_NATURAL_BLUR, _NATURAL_SHAKE = 0.86, 1.6
"""A sharp photograph can show an isotropic kernel, or a free-form one, of up to these lengths."""
_LEAST_ISOTROPIC_GAIN, _LEAST_FREE_GAIN, _CONTRADICTING_GAIN = 0.04, 0.025, -0.03
"""What each kind of kernel must gain, and the gain under which a part is sharper than it allows."""
_MARGIN, _MOTION_MARGIN, _GUESS_MARGIN = 0.012, 0.006, 0.004
"""A free-form kernel also fits the image's own spectrum, so it must beat an isotropic kernel,
linear motion and the user's guess by these gains."""
_HOPELESS = 0.036
"""A rough kernel this far behind is not worth the time to refine."""
_GROWTH, _PADDING, _ISOTROPIC_GROWTH, _L0_SETTINGS = 1.3, 4, 4, (1e-3, 3, 0.035)
"""A guess's room to grow, and the weight, rounds and threshold of the ℓ0 rounds that it gets."""

SHARP = "the picture is sharp, or blurred only in places"
DOUBTFUL = "no one kernel explains the picture, as when a subject moves on a sharp ground"


def _isotropic(evidence: Evidence, grey: Grey, family: str | None, largest: int) -> Candidate:
    """The best of the family, if that is `disk` or `gaussian`, and otherwise of both."""
    room = min(largest, LARGEST_SHARE * min(grey.values.shape))
    fits = {"gaussian": best_gaussian, "disk": best_disk}
    found = (fits[name](evidence, room) for name in ([family] if family in fits else fits))
    return max(found, key=lambda candidate: evidence.gain(candidate.kernel))


def _simplest(evidence: Evidence, kernel: Array, centre: Array | float = 0.0) -> Candidate:
    """Linear motion, if that does as well. A spec cannot be off centre."""
    line = best_motion(evidence, kernel) if np.max(np.abs(centre)) < 0.5 else None
    if line and evidence.gain(line.kernel) > evidence.gain(kernel) - _MOTION_MARGIN:
        return line
    return Candidate(centred_on(kernel, centre))


def estimated(
    grey: Grey, family: str | None, largest: int | None, progress: Callable[[str], None]
) -> Candidate | str:
    """The kernel, or why there is none."""
    evidence, largest = Evidence(grey), largest or LARGEST
    isotropic = _isotropic(evidence, grey, family, largest)
    rival = evidence.gain(isotropic.kernel)
    if family in ("disk", "gaussian"):  # The user knows that it is blurred.
        return isotropic if rival > _MARGIN else SHARP
    rival = 0.0 if family else max(rival, 0.0)
    wide = principal_axes(isotropic.kernel)[0] > _NATURAL_BLUR
    fallback = isotropic if wide and rival > _LEAST_ISOTROPIC_GAIN else SHARP
    rough = find_shake(grey, largest, progress)
    if evidence.gain(rough) < rival - _HOPELESS or principal_axes(rough)[0] < _NATURAL_SHAKE:
        return fallback
    progress("refining the kernel")
    kernel = polished(grey, rough, largest)
    length = principal_axes(kernel)[0]
    gains = [evidence.gain(each) - evidence.area_penalty(each) for each in (rough, kernel)]
    if length < _NATURAL_SHAKE or max(gains) <= rival + _MARGIN:
        return fallback
    # Stripes look like a long blur along them, so the longer it is the more it must explain.
    needed = _LEAST_FREE_GAIN + length / min(grey.values.shape)
    weak = min(gains) < needed
    return DOUBTFUL if weak else _simplest(evidence, kernel)


def contradicts(grey: Grey, kernel: Array) -> bool:
    """Whether another part of the picture is plainly sharper than the kernel allows."""
    return Evidence(grey).gain(kernel) < _CONTRADICTING_GAIN


def refined(grey: Grey, guess: Array, progress: Callable[[str], None]) -> Candidate | None:
    """A better kernel with the same centre; None if the guess is as good as any."""
    progress("refining the kernel")
    evidence, side = Evidence(grey), odd(_GROWTH * max(guess.shape) + _PADDING)
    guess = resized(guess, side)
    centre = moments(guess)[0]
    kernel = l0_rounds(Level(grey, side), guess.clip(0), *_L0_SETTINGS)
    kernel = polished(grey, subpixel_aligned(kernel, centre), side + _PADDING)
    best = _isotropic(evidence, grey, None, _ISOTROPIC_GROWTH * side)
    if evidence.gain(kernel) > evidence.gain(best.kernel) + _MARGIN:
        best = _simplest(evidence, kernel, centre)
    elif abs(centre).max() >= 0.5:
        best = Candidate(centred_on(best.kernel, centre))
    return best if evidence.gain(best.kernel) > evidence.gain(guess) + _GUESS_MARGIN else None
