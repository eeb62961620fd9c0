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
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.threads import thread_map
from imrestore.estimate.blind.alternations import l0_rounds
from imrestore.estimate.blind.evidence import Evidence
from imrestore.estimate.blind.families import Candidate, best_disk, best_gaussian, best_motion
from imrestore.estimate.blind.finish import finish_kernel
from imrestore.estimate.blind.level import Grey, PyramidLevel
from imrestore.estimate.blind.parts import as_grey, as_log_grey, brightness_of
from imrestore.estimate.blind.polish import polish_kernel
from imrestore.estimate.blind.shake import LARGEST, LARGEST_SHARE, SEARCH_PASSES, find_shake
from imrestore.estimate.blind.shapes import (
    centred_on,
    odd,
    odd_at_most,
    principal_axes,
    resized,
    subpixel_aligned,
    support,
)
from imrestore.estimate.blind.streaks import find_streaks
from imrestore.estimate.blind.symptoms import edge_sharpness, ringing_share
from imrestore.estimate.crops import spread_tiles
from imrestore.measurements.picture.moments import moments
from imrestore.measurements.picture.pixels import Pixels

# What the edges say.
_SHARP_EDGES = 0.56
"""The `edge_sharpness` over which a picture is sharp, whatever its texture suggests."""
_BLURRED_EDGES = 0.3
"""That under which it is blurred, whether or not a kernel is found."""
_SMEARED_EDGES = 0.2
"""That under which its edges are ramps that no short kernel makes."""
_SHORT_SHAKE = 4.5
"""A shake of up to this length is short, in that sense."""
_SHORT_ISOTROPIC = 1.2
"""So is an isotropic kernel of up to this length."""

# What a kernel must show to be taken for a blur.
_NATURAL_ISOTROPIC = 0.86
"""A sharp photograph can show an isotropic kernel of up to this length."""
_NATURAL_SHAKE = 1.6
"""It can show a free-form kernel of up to this length."""
_LEAST_ISOTROPIC_GAIN = 0.04
"""What an isotropic kernel must gain."""
_LEAST_NAMED_FAMILY_GAIN = 0.012
"""What it must gain if the user names its family, and so knows that the picture is blurred."""
_LEAST_FREE_GAIN = 0.025
"""What a free-form kernel must gain, besides an amount that grows with its length."""
_CONTRADICTING_GAIN = -0.03
"""A part of the picture in which a kernel gains less is sharper than that kernel allows."""
_MOST_RINGING = 0.04
"""The most `ringing_share` that a kernel may have. It and the next were set on a few real night
pictures and Levin et al.'s captures."""
_CERTAIN_GAIN = 0.1
"""Above this gain that limit rises in proportion, for a true kernel's fine dark detail looks the
same as ringing."""

# A free-form kernel also fits the image's own spectrum, so it must beat simpler ones by a margin.
_ISOTROPIC_MARGIN = 0.012
"""The gain by which it must beat an isotropic kernel."""
_MOTION_MARGIN = 0.006
"""The gain by which it must beat linear motion."""
_GUESS_MARGIN = 0.004
"""The gain by which any refined kernel must beat the user's guess."""

# When the search stops early.
_CLEAR_LEAD = 0.15
"""The first search settles it only if it beats the isotropic kernel's gain by this share too."""
_HOPELESS_DEFICIT = 0.036
"""A rough kernel whose gain is this far behind the isotropic one's is not worth the time to
refine."""
_CLEAR_DEFOCUS_GAIN = 0.08
"""An isotropic kernel of this gain ends the search, unless the first free-form kernels beat it."""

# Starting from a streak, or from the user's guess.
_STREAKS_JUDGED = 5
"""So many streaks, those of most gain, have their phase judged."""
_PADDING = 4
"""The pixels that are added to a starting kernel's side, so that it can grow."""
_GUESS_ROOM = 1.3
"""A guess is refined in a window of this many times its side, and the padding."""
_ISOTROPIC_ROOM = 4
"""An isotropic kernel that replaces a guess may be this many times as wide as that window."""
_L0_WEIGHT = 1e-3
"""The weight of ‖∇x‖₀ in the ℓ0 rounds that a starting kernel gets."""
_L0_ROUNDS = 3
"""The number of those rounds."""
_L0_THRESHOLD = 0.035
"""After each, entries under this share of the kernel's peak are dropped."""

_ISOTROPIC_FITS = {"gaussian": best_gaussian, "disk": best_disk}
"""The fit for each isotropic family, by its name in `--kernel auto:NAME`."""


class NoKernel(Enum):
    """Why a search gave no kernel."""

    SHARP = "sharp"
    """The picture is sharp, or blurred only in places."""
    NOT_FOUND = "not found"
    """Its edges show blur, but no kernel explains it."""
    RINGS = "rings"
    """The best kernel would make the restored picture ring."""
    DOUBTFUL = "doubtful"
    """Some kernel fits, but weakly or not everywhere, as when a subject moves."""


def estimate_kernel(
    part: Pixels, family: str | None, largest: int | None, progress: Callable[[str], None]
) -> Candidate | NoKernel:
    """Estimate the kernel that blurred a part of a photograph. Returns it, or why there is none.

    `family` is `disk`, `gaussian` or `shake`, or None for any. `largest` bounds the kernel's side,
    in pixels. Either one says that the picture is blurred, whatever its edges suggest. `progress`
    is told of each stage.
    """
    grey = as_grey(part)
    sharpness = edge_sharpness(grey)
    said_blurred = bool(family or largest)
    if sharpness > _SHARP_EDGES and not said_blurred:
        return NoKernel.SHARP

    largest = largest or LARGEST
    evidence = Evidence(grey)
    found: Candidate | NoKernel | None
    if family in _ISOTROPIC_FITS:
        found = _fit_named_family(evidence, grey, family, largest)
    else:
        found = _Search(part, grey, evidence, largest, progress).run(shake_only=bool(family))

    looks_blurred = sharpness < _BLURRED_EDGES
    if found is None:
        return NoKernel.NOT_FOUND if looks_blurred else NoKernel.SHARP
    if found is NoKernel.DOUBTFUL and looks_blurred:
        return NoKernel.NOT_FOUND
    if isinstance(found, NoKernel):
        return found
    if sharpness < _SMEARED_EDGES and _is_short(found) and not said_blurred:
        return NoKernel.NOT_FOUND
    if found.spec:
        return found
    progress("refining the kernel")
    return Candidate(centred_on(finish_kernel(grey, evidence, found.kernel, largest)))


def refine_kernel(grey: Grey, guess: Array, progress: Callable[[str], None]) -> Candidate | None:
    """Improve a guess at the kernel, keeping its centre. Returns None if it is as good as any."""
    progress("refining the kernel")
    evidence = Evidence(grey)
    side = odd(_GUESS_ROOM * max(guess.shape) + _PADDING)
    guess = resized(guess, side)
    centre = moments(guess)[0]

    free = _l0_refined(grey, guess.clip(0))
    free = polish_kernel(grey, subpixel_aligned(free, centre), side + _PADDING)
    isotropic = _best_isotropic(evidence, grey, _ISOTROPIC_ROOM * side)
    if evidence.gain(free) > evidence.gain(isotropic.kernel) + _ISOTROPIC_MARGIN:
        best = _line_or_free_form(evidence, free, centre)
    elif _is_central(centre):
        best = isotropic
    else:
        best = Candidate(centred_on(isotropic.kernel, centre))

    if evidence.gain(best.kernel) > evidence.gain(guess) + _GUESS_MARGIN:
        return best
    return None


def contradicts(grey: Grey, kernel: Array) -> bool:
    """Whether another part of the picture is clearly sharper than the kernel allows."""
    return Evidence(grey).gain(kernel) < _CONTRADICTING_GAIN


class _FirstSearch(NamedTuple):
    """What the first search for a free-form kernel gave."""

    kernels: list[Array]
    """The rough kernel, and then the polished one if it was worth polishing."""
    preferred: Array
    """The polished kernel if both are strong and it does not ring; otherwise the rough one."""
    conclusive: bool
    """Whether the polished kernel is preferred, and clearly beats the isotropic one."""


class _Search:
    """The search among free-form and isotropic kernels in one part of a picture.

    `grey` and `evidence` are those of `part`. In the methods, `rival` is the gain that a free-form
    kernel has to beat: that of the best isotropic kernel, or 0.
    """

    def __init__(
        self,
        part: Pixels,
        grey: Grey,
        evidence: Evidence,
        largest: int,
        progress: Callable[[str], None],
    ) -> None:
        self._part = part
        self._grey = grey
        self._brightness = grey._replace(values=brightness_of(part))
        self._evidence = evidence
        self._largest = largest
        self._progress = progress

    def run(self, shake_only: bool) -> Candidate | NoKernel | None:
        """The best kernel, or why it is refused. None if no kernel shows any blur."""
        if shake_only:
            defocus, rival = None, 0.0
        else:
            defocus, rival = self._isotropic_rival()

        first = self._first_search(rival)
        if first.conclusive:
            return _line_or_free_form(self._evidence, first.preferred)
        first_gain = max(map(self._net_gain, first.kernels))
        if defocus and rival > max(_CLEAR_DEFOCUS_GAIN, first_gain - _ISOTROPIC_MARGIN):
            return defocus

        streak = self._best_streak()
        kernels = first.kernels + self._further_candidates(streak)
        likely = [k for k in kernels if self._net_gain(k) > rival + _ISOTROPIC_MARGIN]
        if not likely:
            return defocus
        strong = [k for k in likely if self._is_strong(k)]
        if not strong:
            return NoKernel.DOUBTFUL
        best = max(strong, key=self._evidence.merit)
        if best is first.kernels[0]:
            best = first.preferred

        # Among so many candidates one may fit a moving subject, so the tiles must bear it out.
        if self._tiles_contradict(best):
            return NoKernel.DOUBTFUL
        # A streak was seen and not fitted, so it cannot have absorbed the scene's edges.
        if best is not streak and self._rings(best):
            return NoKernel.RINGS
        return _line_or_free_form(self._evidence, best)

    def _isotropic_rival(self) -> tuple[Candidate | None, float]:
        """The best isotropic kernel, or None if a sharp picture could show it; and `rival`."""
        isotropic = _best_isotropic(self._evidence, self._grey, self._largest)
        rival = max(self._evidence.gain(isotropic.kernel), 0.0)
        if _length(isotropic.kernel) > _NATURAL_ISOTROPIC and rival > _LEAST_ISOTROPIC_GAIN:
            return isotropic, rival
        return None, rival

    def _first_search(self, rival: float) -> _FirstSearch:
        """Find a rough free-form kernel, and polish it if it has a chance."""
        rough = find_shake(self._grey, self._largest, self._progress)
        has_chance = self._evidence.gain(rough) >= rival - _HOPELESS_DEFICIT
        if not (has_chance and _length(rough) >= _NATURAL_SHAKE):
            return _FirstSearch([rough], preferred=rough, conclusive=False)

        self._progress("refining the kernel")
        polished = polish_kernel(self._grey, rough, self._largest)
        kernels = [rough, polished]
        if not all(map(self._is_strong, kernels)) or self._rings(polished):
            return _FirstSearch(kernels, preferred=rough, conclusive=False)
        needed = rival + max(_ISOTROPIC_MARGIN, _CLEAR_LEAD * rival)
        conclusive = max(map(self._net_gain, kernels)) > needed
        return _FirstSearch(kernels, preferred=polished, conclusive=conclusive)

    def _best_streak(self) -> Array | None:
        """The light streak that best explains the picture, with room to grow; None if none."""
        longest = _longest_side(self._grey, self._largest) - _PADDING
        streaks = find_streaks(self._brightness.values, longest)
        if not streaks:
            return None
        shortlist = sorted(streaks, key=self._evidence.gain)[-_STREAKS_JUDGED:]
        best = min(shortlist, key=self._evidence.cost)
        return resized(best, min(support(best) + _PADDING, odd_at_most(self._largest)))

    def _further_candidates(self, streak: Array | None) -> list[Array]:
        """Any streak; and kernels from log brightness, from ℓ0 alone, and from that streak."""
        streaks = [] if streak is None else [streak]
        searches: list[Callable[[], list[Array]]] = [
            lambda: [find_shake(as_log_grey(self._part), self._largest, self._progress)],
            lambda: [find_shake(self._grey, self._largest, self._progress, l0_only=True)],
            lambda: [_l0_refined(self._grey, each) for each in streaks],
        ]
        work = SEARCH_PASSES * self._grey.values.size
        found = thread_map(lambda search: search(), searches, work)
        return [*streaks, *chain(*found)]

    def _net_gain(self, kernel: Array) -> float:
        """A free-form kernel's gain less its area penalty; −∞ if it is too short to be a shake."""
        if _length(kernel) >= _NATURAL_SHAKE:
            return self._evidence.gain(kernel) - self._evidence.area_penalty(kernel)
        return -math.inf

    def _is_strong(self, kernel: Array) -> bool:
        """Whether a free-form kernel explains enough to be taken for a blur.

        Stripes look like a long blur along them, so the longer it is the more it must explain.
        """
        relative_length = _length(kernel) / min(self._grey.values.shape)
        return self._net_gain(kernel) > _LEAST_FREE_GAIN + relative_length

    def _rings(self, kernel: Array) -> bool:
        """Whether a restoration with this kernel would ring too much."""
        limit = _MOST_RINGING * max(self._evidence.gain(kernel) / _CERTAIN_GAIN, 1)
        return ringing_share(self._brightness, kernel) > limit

    def _tiles_contradict(self, kernel: Array) -> bool:
        """Whether one tile is clearly sharper than the kernel allows, or most prefer no blur."""
        windows = spread_tiles(self._part, support(kernel))
        if not windows:
            return False
        gains = [Evidence(as_grey(self._part.crop(window))).gain(kernel) for window in windows]
        return bool(min(gains) < _CONTRADICTING_GAIN or np.median(gains) < 0)


def _fit_named_family(
    evidence: Evidence, grey: Grey, family: str, largest: int
) -> Candidate | NoKernel:
    """The best kernel of the isotropic family that the user names, unless it gains too little."""
    found = _ISOTROPIC_FITS[family](evidence, _longest_side(grey, largest))
    return found if evidence.gain(found.kernel) > _LEAST_NAMED_FAMILY_GAIN else NoKernel.SHARP


def _best_isotropic(evidence: Evidence, grey: Grey, largest: int) -> Candidate:
    """The Gaussian or the disk of most gain."""
    found = [fit(evidence, _longest_side(grey, largest)) for fit in _ISOTROPIC_FITS.values()]
    return max(found, key=lambda candidate: evidence.gain(candidate.kernel))


def _line_or_free_form(evidence: Evidence, kernel: Array, centre: Array | float = 0.0) -> Candidate:
    """Linear motion, if that does as well as a free-form kernel; else the kernel, on `centre`."""
    if _is_central(centre):
        line = best_motion(evidence, kernel)
        if line and evidence.gain(line.kernel) > evidence.gain(kernel) - _MOTION_MARGIN:
            return line
    return Candidate(centred_on(kernel, centre))


def _l0_refined(grey: Grey, kernel: Array) -> Array:
    """A starting kernel after a few ℓ0 rounds at full size."""
    level = PyramidLevel(grey, len(kernel))
    return l0_rounds(level, kernel, _L0_WEIGHT, _L0_ROUNDS, _L0_THRESHOLD)


def _longest_side(grey: Grey, largest: int) -> float:
    """The most pixels that a kernel may span in this image."""
    return min(largest, LARGEST_SHARE * min(grey.values.shape))


def _length(kernel: Array) -> float:
    """The standard deviation along the kernel's major axis, in pixels."""
    return principal_axes(kernel)[0]


def _is_short(candidate: Candidate) -> bool:
    """Whether it is too short to account for smeared edges."""
    limit = _SHORT_SHAKE if candidate.shaken else _SHORT_ISOTROPIC
    return _length(candidate.kernel) <= limit


def _is_central(centre: Array | float) -> bool:
    """Whether a centre of mass lies in the middle pixel. A spec cannot be off centre."""
    return bool(np.max(np.abs(centre)) < 0.5)
