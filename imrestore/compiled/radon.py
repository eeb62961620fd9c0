"""Sums of a picture's gradient along the lines that cross a hole."""

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import helper, loop
from imrestore.compiled.patchmatch import HOLE, KNOWN, UNUSED


@helper
def _state(state: Array, y: float, x: float) -> int:
    inside = -0.5 < y < len(state) - 0.5 and -0.5 < x < state.shape[1] - 0.5
    return int(state[int(y + 0.5), int(x + 0.5)]) if inside else UNUSED


@loop
def beside_hole(
    gradient: Array, state: Array, normals: Array, points: Array, reach: int, length: int,
    ends: Array, sums: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """For each line through `points`, where it first and last meets the hole, and sums beyond.

    `gradient` is (rows, columns, 2, channels). Over the known ones among `length` pixels on each
    side, `sums[line, side, part]` gets their number, Σ|gradient|² and each channel's
    Σ normal·gradient, for each of some equal parts of that length.
    """
    for n in range(start, stop):
        (y, x), (down, across) = points[n], normals[n]
        first, last = reach, -reach
        for t in range(-reach, reach + 1):
            if _state(state, y - t * across, x + t * down) == HOLE:
                first, last = min(first, t), t
        ends[n, 0], ends[n, 1] = first, last
        for step in range(1, length + 1 if first < last else 0):
            for side, t in enumerate((first - step, last + step)):
                if _state(state, y - t * across, x + t * down) == KNOWN:
                    i, j = int(y - t * across + 0.5), int(x + t * down + 0.5)
                    own = sums[n, side, (step - 1) * sums.shape[2] // length]
                    own[0] += 1
                    for c in range(gradient.shape[3]):
                        dy, dx = gradient[i, j, 0, c], gradient[i, j, 1, c]
                        own[1] += dy * dy + dx * dx
                        own[2 + c] += np.float32(dy * down + dx * across)
