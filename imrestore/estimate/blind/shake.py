"""A kernel of any shape, found from coarse to fine.

Two searches climb an image pyramid, each level starting from the last one's kernel, enlarged. One
uses variational Bayes alone, and the other follows it with ℓ0 rounds; they fail on different
images. Below the finest level `Evidence.cost` picks one of their kernels or its mirror image, which
has the same power spectrum and so is a common wrong answer. A search by ℓ0 rounds alone often
diverges, but follows a faint path that the others lose among lamps.
"""

import math
from collections.abc import Callable

from imrestore.arrays import Array
from imrestore.compiled.threads import thread_map
from imrestore.estimate.blind.alternations import l0_rounds, variational_rounds
from imrestore.estimate.blind.evidence import Evidence
from imrestore.estimate.blind.level import Grey, PyramidLevel
from imrestore.estimate.blind.shapes import delta, enlarged, odd, recentred, support

LARGEST, LARGEST_SHARE = 161, 0.25
"""No kernel is longer than this many pixels, or this share of the image's side."""
_RATIO, _FIRST_SIDE, _LEAST_SIDE, _GROWTH, _MARGIN = 2**0.5, 7, 5, 1.15, 3
"""The pyramid's ratio, and the kernel's window: at first, at least, and its room to grow."""
_L0_WEIGHT, _L0_DECAY = 8e-3, 1.22
"""At the coarsest level, and its fall from one level to the next, which admits weaker edges."""
_COARSE, _FINE = (10, 0.07), (6, 0.035)
"""The rounds of variational Bayes alone, and the threshold after an ℓ0 round. The two finest levels
are slow, and show the faint parts of a path."""
_VARIATIONAL_ROUNDS, _L0_ROUNDS, _LAST_ROUNDS = 5, 3, 2
"""Of the search that uses both methods, and of ℓ0 at the finest level."""
_L0_ALONE, _L0_THRESHOLD = 5, 0.05
"""The rounds and the threshold of the search by ℓ0 alone."""
_FLATTENING = 0.6
"""That search raises its start to this power, to escape a common trap: a spike with two arms."""
_DIVERGED, _CHECKED_SIDES = 0.01, range(48, 300)
"""A kernel that explains a level this much worse than no blur has diverged, and starts afresh.
Smaller levels are too small to tell, and larger ones are slow."""


def find_shake(
    grey: Grey, largest: int, progress: Callable[[str], None], l0_only: bool = False
) -> Array:
    """No side of it exceeds `largest`."""
    most = min(largest, LARGEST, LARGEST_SHARE * min(grey.values.shape))
    finest = max(math.ceil(math.log(most / _FIRST_SIDE, _RATIO)), 1)
    scales = [_RATIO ** (i - finest) for i in range(finest + 1)]
    pyramid = [grey.scaled(scale) for scale in scales]
    sides = enumerate(min(each.values.shape) for each in pyramid[:-1])
    judges = {
        i: Evidence(pyramid[i]) for i, side in sides if side in _CHECKED_SIDES and not l0_only
    }

    def enter(i: int, kernel: Array) -> tuple[PyramidLevel, Array]:
        """PyramidLevel i, and the kernel of the level below brought up to it."""
        progress(f"finding the kernel, scale {i + 1} of {len(pyramid)}")
        wanted = max(odd(_GROWTH * _RATIO * support(kernel) + _MARGIN), _FIRST_SIDE)
        side = min(wanted, max(odd(most * scales[i]), _LEAST_SIDE), largest - 1 | 1)
        kernel = enlarged(kernel, _RATIO, side) if len(kernel) > 1 else delta(side)
        return PyramidLevel(pyramid[i], side), kernel

    def search(with_l0: bool) -> Array:
        kernel = delta()
        for i in range(finest):
            level, kernel = enter(i, kernel**_FLATTENING if with_l0 else kernel)
            rounds, threshold = _FINE if i == finest - 1 else _COARSE
            kernel = variational_rounds(level, kernel, _VARIATIONAL_ROUNDS if with_l0 else rounds)
            if with_l0:
                kernel = l0_rounds(level, kernel, _L0_WEIGHT / _L0_DECAY**i, _L0_ROUNDS, threshold)
            kernel = recentred(kernel)
            if i in judges and judges[i].gain(kernel) < judges[i].area_penalty(kernel) - _DIVERGED:
                kernel = delta()
        return kernel

    if l0_only:
        kernel = delta()
        for i in range(finest + 1):
            rounds = _L0_ALONE if i < finest else _L0_ROUNDS
            kernel = l0_rounds(*enter(i, kernel), _L0_WEIGHT / _L0_DECAY**i, rounds, _L0_THRESHOLD)
            kernel = recentred(kernel)
        return kernel
    found = thread_map(search, [True, False], 100 * grey.values.size)  # Some 100 passes over it.
    judge = judges.get(finest - 1) or Evidence(pyramid[-2])
    best = min((k[::n, ::n] for k in found for n in (1, -1)), key=judge.cost)
    return l0_rounds(*enter(finest, best), _L0_WEIGHT / _L0_DECAY**finest, _LAST_ROUNDS, _FINE[1])
