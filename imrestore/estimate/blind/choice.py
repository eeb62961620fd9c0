"""Choose among no blur, a parametric kernel and a free-form one.

A first search usually settles it, if its rough and its polished kernel are both strong. Otherwise
more candidates are made, and the one of most `Evidence.merit` is judged alone.

A gain is `Evidence.gain`, in nats for each frequency. A kernel's length is its standard deviation
along its major axis, in pixels.
"""

import math
from collections.abc import Callable
from enum import Enum
from itertools import chain

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.threads import thread_map
from imrestore.estimate.blind.alternations import l0_rounds
from imrestore.estimate.blind.evidence import Evidence
from imrestore.estimate.blind.families import Candidate, best_disk, best_gaussian, best_motion
from imrestore.estimate.blind.finish import finish_kernel
from imrestore.estimate.blind.level import Grey, PyramidLevel
from imrestore.estimate.blind.parts import as_grey, brightness_of, in_logarithms
from imrestore.estimate.blind.polish import polish_kernel
from imrestore.estimate.blind.shake import LARGEST, LARGEST_SHARE, find_shake
from imrestore.estimate.blind.shapes import (
    centred_on,
    odd,
    principal_axes,
    resized,
    subpixel_aligned,
    support,
)
from imrestore.estimate.blind.streaks import find_streaks
from imrestore.estimate.blind.symptoms import crispness, ringing
from imrestore.estimate.crops import spread_tiles
from imrestore.measurements.picture.moments import moments
from imrestore.measurements.picture.pixels import Pixels

_NATURAL_BLUR, _NATURAL_SHAKE = 0.86, 1.6
"""A sharp photograph can show an isotropic kernel, or a free-form one, of up to these lengths."""
_LEAST_ISOTROPIC_GAIN, _LEAST_FREE_GAIN, _CONTRADICTING_GAIN = 0.04, 0.025, -0.03
"""What each kind of kernel must gain, and the gain under which a part is sharper than it allows."""
_MARGIN, _MOTION_MARGIN, _GUESS_MARGIN = 0.012, 0.006, 0.004
"""A free-form kernel also fits the image's own spectrum, so it must beat an isotropic kernel,
linear motion and the user's guess by these gains."""
_CLEAR_LEAD = 0.15
"""The first search settles it only if it beats the isotropic kernel's gain by this share too."""
_HOPELESS = 0.036
"""A rough kernel this far behind is not worth the time to refine."""
_GROWTH, _PADDING, _ISOTROPIC_GROWTH, _L0_SETTINGS = 1.3, 4, 4, (1e-3, 3, 0.035)
"""A guess's room to grow, and the weight, rounds and threshold of the ℓ0 rounds that it gets."""

_PLAIN_DEFOCUS, _BEST_STREAKS = 0.08, 5
"""An isotropic kernel of this gain ends the search. So many streaks have their phase judged."""
_RINGING, _SURE = 0.04, 0.1
"""The most `ringing` that is handed over. Above this gain it rises, for a true kernel's fine dark
detail looks the same. Both were set on a few real night pictures and Levin et al.'s captures."""
_SHARP, _CRISP, _SMEARED, _SHORT, _SOFT = 0.56, 0.3, 0.2, 4.5, 1.2
"""The `crispness` over which a picture is sharp, whatever its texture suggests; under which it is
blurred; and under which its edges are ramps that no shake or defocus of these lengths makes."""


class NoKernel(Enum):
    """Why a search gave no kernel."""

    SHARP = "sharp"
    NOT_FOUND = "not found"
    RINGS = "rings"
    DOUBTFUL = "doubtful"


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


def estimate_kernel(
    part: Pixels, family: str | None, largest: int | None, progress: Callable[[str], None]
) -> Candidate | NoKernel:
    """The kernel, or why there is none."""
    crisp, hinted = crispness(grey := as_grey(part)), family or largest
    if crisp > _SHARP and not hinted:
        return NoKernel.SHARP
    evidence = Evidence(grey)
    found = _best(part, grey, evidence, family, largest or LARGEST, progress)
    if found is None:
        return NoKernel.NOT_FOUND if crisp < _CRISP else NoKernel.SHARP
    if isinstance(found, NoKernel):
        return NoKernel.NOT_FOUND if crisp < _CRISP and found == NoKernel.DOUBTFUL else found
    short = principal_axes(found.kernel)[0] <= (_SHORT if found.shaken else _SOFT)
    if short and crisp < _SMEARED and not hinted:
        return NoKernel.NOT_FOUND
    if found.spec:
        return found
    progress("refining the kernel")
    return Candidate(centred_on(finish_kernel(grey, evidence, found.kernel, largest or LARGEST)))


def _best(
    part: Pixels,
    grey: Grey,
    evidence: Evidence,
    family: str | None,
    largest: int,
    progress: Callable[[str], None],
) -> Candidate | NoKernel | None:
    isotropic = _isotropic(evidence, grey, family, largest)
    rival = evidence.gain(isotropic.kernel)
    if family in ("disk", "gaussian"):  # The user knows that it is blurred.
        return isotropic if rival > _MARGIN else NoKernel.SHARP
    rival = 0.0 if family else max(rival, 0.0)
    wide = principal_axes(isotropic.kernel)[0] > _NATURAL_BLUR
    fallback = isotropic if wide and rival > _LEAST_ISOTROPIC_GAIN else None

    brightness = grey._replace(values=brightness_of(part))

    def worth(kernel: Array) -> float:
        long = principal_axes(kernel)[0] >= _NATURAL_SHAKE
        return evidence.gain(kernel) - evidence.area_penalty(kernel) if long else -math.inf

    def strong(kernel: Array) -> bool:
        # Stripes look like a long blur along them, so the longer it is the more it must explain.
        return worth(kernel) > _LEAST_FREE_GAIN + principal_axes(kernel)[0] / min(grey.values.shape)

    def rings(kernel: Array) -> bool:
        return ringing(brightness, kernel) > _RINGING * max(evidence.gain(kernel) / _SURE, 1)

    found = [first := (rough := find_shake(grey, largest, progress))]
    if evidence.gain(rough) >= rival - _HOPELESS and principal_axes(rough)[0] >= _NATURAL_SHAKE:
        progress("refining the kernel")
        found.append(kernel := polish_kernel(grey, rough, largest))
        if all(map(strong, found)) and not rings(kernel):
            first = kernel
            if max(map(worth, found)) > rival + max(_MARGIN, _CLEAR_LEAD * rival):
                return _simplest(evidence, kernel)
    if fallback and rival > max(_PLAIN_DEFOCUS, max(map(worth, found)) - _MARGIN):
        return fallback
    seen = _best_streak(part, evidence, largest)
    found += [*seen, *_other_candidates(part, grey, seen, largest, progress)]
    likely = [kernel for kernel in found if worth(kernel) > rival + _MARGIN]
    best = max(filter(strong, likely), key=evidence.merit, default=None)
    if fallback and not likely:
        return fallback
    if best is None:
        return NoKernel.DOUBTFUL if likely else None
    best = first if best is rough else best
    # Among so many candidates one may fit a moving subject, so the tiles must bear it out.
    tiles = map(part.crop, spread_tiles(part, support(best)))
    gains = [Evidence(as_grey(tile)).gain(best) for tile in tiles]
    if gains and (min(gains) < _CONTRADICTING_GAIN or np.median(gains) < 0):
        return NoKernel.DOUBTFUL
    # A streak was seen and not fitted, so it cannot have absorbed the scene's edges.
    fitted = not any(best is streak for streak in seen)
    return NoKernel.RINGS if fitted and rings(best) else _simplest(evidence, best)


def _best_streak(part: Pixels, evidence: Evidence, largest: int) -> list[Array]:
    """One or none."""
    longest = min(largest, LARGEST_SHARE * min(part.shape[1:])) - _PADDING
    cut = sorted(find_streaks(brightness_of(part), longest), key=evidence.gain)[-_BEST_STREAKS:]
    best = sorted(cut, key=evidence.cost)[:1]
    return [resized(k, min(support(k) + _PADDING, largest - 1 | 1)) for k in best]


def _other_candidates(
    part: Pixels, grey: Grey, seen: list[Array], largest: int, progress: Callable[[str], None]
) -> list[Array]:
    """From log brightness, by ℓ0 alone, and by ℓ0 rounds from a streak."""
    searches: list[Callable[[], list[Array]]] = [
        lambda: [find_shake(in_logarithms(part), largest, progress)],
        lambda: [find_shake(grey, largest, progress, l0_only=True)],
        lambda: [l0_rounds(PyramidLevel(grey, len(k)), k, *_L0_SETTINGS) for k in seen],
    ]
    return list(chain(*thread_map(lambda search: search(), searches, 100 * grey.values.size)))


def contradicts(grey: Grey, kernel: Array) -> bool:
    """Whether another part of the picture is plainly sharper than the kernel allows."""
    return Evidence(grey).gain(kernel) < _CONTRADICTING_GAIN


def refine_kernel(grey: Grey, guess: Array, progress: Callable[[str], None]) -> Candidate | None:
    """A better kernel with the same centre; None if the guess is as good as any."""
    progress("refining the kernel")
    evidence, side = Evidence(grey), odd(_GROWTH * max(guess.shape) + _PADDING)
    guess = resized(guess, side)
    centre = moments(guess)[0]
    kernel = l0_rounds(PyramidLevel(grey, side), guess.clip(0), *_L0_SETTINGS)
    kernel = polish_kernel(grey, subpixel_aligned(kernel, centre), side + _PADDING)
    best = _isotropic(evidence, grey, None, _ISOTROPIC_GROWTH * side)
    if evidence.gain(kernel) > evidence.gain(best.kernel) + _MARGIN:
        best = _simplest(evidence, kernel, centre)
    elif abs(centre).max() >= 0.5:
        best = Candidate(centred_on(best.kernel, centre))
    return best if evidence.gain(best.kernel) > evidence.gain(guess) + _GUESS_MARGIN else None
