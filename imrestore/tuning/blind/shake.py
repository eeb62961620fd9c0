"""A kernel of any shape, found from coarse to fine."""

import math
from collections.abc import Callable
from typing import NamedTuple

from imrestore.arrays import Array
from imrestore.compiled.threads import thread_map
from imrestore.tuning.blind.alternations import by_steps, by_variances
from imrestore.tuning.blind.evidence import Evidence
from imrestore.tuning.blind.level import Grey, Level
from imrestore.tuning.blind.shapes import boxed, enlarged, odd, spike, support

LARGEST = 161
_STEP, _FIRST_SIDE = 2**0.5, 7
# The window leaves a kernel this much room to grow at each level.
_ROOM = 1.15
# The weight of the steps at the coarsest level, and its fall from one level to the next.
_WEIGHT, _FALL, _LEAST_WEIGHT = 8e-3, 1.22, 1e-3
# A kernel that explains a small picture this much worse than no blur has run away.
_RUNAWAY, _WATCHED = 0.01, range(48, 300)


class _Scale(NamedTuple):
    grey: Grey
    largest: int
    weight: float
    fine: bool


def _bold(scale: _Scale, kernel: Array) -> Array:
    # A kernel with a spike and two arms is a common trap, which a flatter start escapes.
    level = _level(scale, kernel := _grown(kernel**0.6, scale))
    kernel = by_variances(level, kernel, 5, 0.06)
    return by_steps(level, kernel, scale.weight, 3, 0.035 if scale.fine else 0.07)


def _careful(scale: _Scale, kernel: Array) -> Array:
    kernel = _grown(kernel, scale)
    return by_variances(_level(scale, kernel), kernel, 6 if scale.fine else 10, 0.06)


def _level(scale: _Scale, kernel: Array) -> Level:
    return Level(scale.grey, len(kernel))


def _grown(kernel: Array, scale: _Scale) -> Array:
    if len(kernel) == 1:
        return spike(min(_FIRST_SIDE, scale.largest))
    side = max(odd(_ROOM * _STEP * support(kernel) + 3), _FIRST_SIDE)
    return enlarged(kernel, _STEP, min(side, scale.largest))


def find_shake(grey: Grey, largest: int, progress: Callable[[str], None]) -> Array:
    """No side of it exceeds `largest`, or about a quarter of the picture's."""
    most = min(largest, LARGEST, min(grey.values.shape) / 4)
    count, scales = max(math.ceil(math.log(most / _FIRST_SIDE, _STEP)), 1), []
    for n in range(count, -1, -1):
        scale = _STEP**-n
        weight = max(_WEIGHT / _FALL ** (count - n), _LEAST_WEIGHT, 0.05 * grey.sigma)
        side = min(max(odd(most * scale), 5), largest - 1 | 1)
        scales.append(_Scale(grey.scaled(scale), side, weight, n < 2))
    *coarse, finest = scales
    judges = {
        i: Evidence(s.grey) for i, s in enumerate(coarse) if min(s.grey.values.shape) in _WATCHED
    }

    def climb(improve: Callable[[_Scale, Array], Array]) -> Array:
        kernel = spike()
        for i, scale in enumerate(coarse):
            progress(f"finding the kernel, scale {i + 1} of {len(scales)}")
            kernel = boxed(improve(scale, kernel))
            if i in judges and judges[i].gain(kernel) < judges[i].sprawl(kernel) - _RUNAWAY:
                kernel = spike()
        return kernel

    # The two ways fail on different pictures, and either may have its kernel back to front.
    found = thread_map(climb, [_bold, _careful], 100 * grey.values.size)
    judge = judges.get(len(coarse) - 1) or Evidence(coarse[-1].grey)
    kernel = _grown(min((k[::n, ::n] for k in found for n in (1, -1)), key=judge.cost), finest)
    progress(f"finding the kernel, scale {len(scales)} of {len(scales)}")
    return by_steps(_level(finest, kernel), kernel, finest.weight, 2, 0.035)
