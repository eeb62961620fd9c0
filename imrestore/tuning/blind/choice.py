"""Choose among no blur, a family's kernel and a free one.

Gains are those of `Evidence`. The thresholds were set on the
half "fit" of benchmarks/unknown_blurs.py, with the public photographs in view.
"""

from collections.abc import Callable

import numpy as np

from imrestore.arrays import Array
from imrestore.tuning.blind.alternations import by_steps
from imrestore.tuning.blind.evidence import Evidence
from imrestore.tuning.blind.families import Candidate, best_disk, best_gaussian, streaks
from imrestore.tuning.blind.level import Grey, Level
from imrestore.tuning.blind.polish import polished
from imrestore.tuning.blind.shake import LARGEST, find_shake
from imrestore.tuning.blind.shapes import balanced, framed, in_phase, odd, spread, widened

# The spectrum of a sharp photograph can be as soft as a Gaussian of this many pixels. It is usually
# as soft as the second, but then it has crisp edges too.
_SOFT, _USUALLY_SOFT, _CRISP = 0.86, 0.55, 2.25
# It can seem drawn out by this deviation.
_STREAKED = 1.6
_LEAST_ROUND_GAIN, _LEAST_FREE_GAIN = 0.04, 0.025
# A free kernel also fits the picture's own spectrum, so it must lead a family by this much, and by
# this share of the gain.
_LEAD, _LEAD_SHARE = 0.012, 0.015
# Half of the light unblurred, and the rest drawn out this far, is a subject on a sharp ground.
_GHOST = 7.0
# A part whose own gain is under this is sharper than the kernel allows.
_CONTRADICTS = -0.03

SHARP = "the picture is sharp, or blurred only in places"
DOUBTFUL = "no one kernel explains the picture, as when a subject moves on a sharp ground"


def _round(evidence: Evidence, grey: Grey, family: str | None, largest: int) -> Candidate:
    room = min(largest, min(grey.values.shape) / 4)
    if family in ("disk", "gaussian"):
        return (best_disk if family == "disk" else best_gaussian)(evidence, room)
    disk, gaussian = best_disk(evidence, room), best_gaussian(evidence, room)
    return disk if evidence.gain(disk.kernel) > evidence.gain(gaussian.kernel) + 0.003 else gaussian


def _crispness(grey: Grey) -> float:
    """How many times steeper the crispest of the strong edges are than when they are smoothed."""
    from scipy import ndimage

    fine, coarse = (
        ndimage.maximum_filter(np.hypot(*np.gradient(values)), side)
        for values, side in ((grey.values, 3), (ndimage.gaussian_filter(grey.values, 1.5), 5))
    )
    strong = coarse >= np.quantile(coarse, 0.8)
    return float(np.quantile(fine[strong] / (coarse[strong] + 1e-9), 0.9))


def _leads(gain: float, rival: float) -> bool:
    return gain > rival + _LEAD + _LEAD_SHARE * rival


def _simplest(evidence: Evidence, kernel: Array, centre: Array | float = 0.0) -> Candidate:
    """A streak, if that does as well."""
    for streak in streaks(evidence, kernel) if np.max(np.abs(centre)) < 0.5 else ():
        if evidence.gain(streak.kernel) > evidence.gain(kernel) - _LEAD / 2:
            return streak
    return Candidate(balanced(kernel, centre))


def estimated(
    grey: Grey, family: str | None, largest: int | None, progress: Callable[[str], None]
) -> Candidate | str:
    """The kernel, or why there is none."""
    evidence, largest = Evidence(grey), largest or LARGEST
    plain = _round(evidence, grey, family, largest)
    rival = evidence.gain(plain.kernel)
    if family in ("disk", "gaussian"):  # The user knows that it is blurred.
        return plain if rival > _LEAD else SHARP
    softness = spread(plain.kernel)[1][1]
    wide = softness > _SOFT or (softness > _USUALLY_SOFT and _crispness(grey) < _CRISP)
    fallback = plain if wide and rival > _LEAST_ROUND_GAIN and not family else SHARP
    rival = 0.0 if family else max(rival, 0.0)
    rough = find_shake(grey, largest, progress)
    if evidence.gain(rough) < rival - 3 * _LEAD or spread(rough)[1][1] < _STREAKED:
        return fallback
    progress("refining the kernel")
    kernel = polished(grey, rough, largest)
    gains = sorted(evidence.gain(each) - evidence.sprawl(each) for each in (rough, kernel))
    length = spread(kernel)[1][1]
    if length < _STREAKED or gains[0] < rival or not _leads(gains[1], rival):
        return fallback
    # Stripes look like a long blur along them, so the longer it is the more it must explain.
    weak = gains[0] < _LEAST_FREE_GAIN + length / min(grey.values.shape)
    if weak or (length > _GHOST and 9 * widened(kernel, 3).max() > 0.5):
        return DOUBTFUL
    return _simplest(evidence, kernel)


def contradicts(grey: Grey, kernel: Array) -> bool:
    """Whether another part of the picture is plainly sharper than the kernel allows."""
    return Evidence(grey).gain(kernel) < _CONTRADICTS


def refined(grey: Grey, guess: Array, progress: Callable[[str], None]) -> Candidate | None:
    """A better kernel with the same centre; None if the guess is as good as any."""
    progress("refining the kernel")
    evidence, side = Evidence(grey), odd(1.3 * max(guess.shape) + 4)
    guess = framed(guess, side)
    centre = spread(guess)[0]
    kernel = by_steps(Level(grey, side), guess.clip(0), max(1e-3, 0.05 * grey.sigma), 3, 0.035)
    kernel = polished(grey, in_phase(kernel, centre), side + 4)
    best, gain = _simplest(evidence, kernel, centre), evidence.gain(kernel)
    plain = _round(evidence, grey, None, 4 * side)
    if not _leads(gain, evidence.gain(plain.kernel)):
        best = plain if abs(centre).max() < 0.5 else Candidate(balanced(plain.kernel, centre))
    return best if evidence.gain(best.kernel) > evidence.gain(guess) + _LEAD / 3 else None
