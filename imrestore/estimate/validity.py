"""Which values are measurements: the signs of fill and of clipping, and the gaps that they leave.

Both show as a plateau of one exact value, and are told from a real flat area by its shore: the
values met on walking out of it. A blurred scene leaves a level gently. Beside fill the scene is at
its full level at once, and beside clipping it falls away at once.

The thresholds were chosen by trial on simulated stacks, skies and photon counts.
"""

import math
from functools import reduce

import numpy as np

from imrestore.arrays import Array, sample

NAN, FILL, SPOILT = 1, 2, 3
"""Why a value is left out. The last is hot, or has had fill mixed into it by resampling."""

_RUN, _WALK, _MOST_VALUES = 5, 5, 2_000_000
"""A plateau of fill is this long. Its shore is followed so far, along lines of so many values."""
_LEAST_SHARE, _FEWEST_SHORES = 1e-3, 8
_LEVEL, _RARE = 0.8, 0.2
"""Beside fill the second pixel has this share of the last one's level, and under this share of the
shore has the fill's value. Sparse counts and clipped noise have it more often."""
_STEEP, _STEPS = 1e-3, 3
"""Beside clipping the first pixel is lower by this share of the range, and by so many levels."""


def _runs(marked: Array, length: int) -> Array:
    """What lies in a run of at least this length along the last axis."""
    count, found = max(marked.shape[-1] - length + 1, 0), np.zeros_like(marked)
    starts = reduce(np.logical_and, (marked[..., i : i + count] for i in range(length)))
    for i in range(length):
        found[..., i : i + count] |= starts
    return found


def _shores(data: Array, value: float, run: int) -> Array:
    """A row of distances from `value` for each walk out of a plateau, along any axis of a grid."""
    step, found = math.ceil(data.size / _MOST_VALUES), [np.empty((0, _WALK))]
    across = np.ascontiguousarray(data[..., ::step, :])  # Interleaved colours are slow to walk.
    down = np.ascontiguousarray(data[..., ::step].swapaxes(-1, -2))
    walks = [(lines, _runs(lines == value, run)) for lines in (across, down)]
    if data.ndim > 3:  # A plane of fill may be only one deep.
        walks.append((across.swapaxes(1, 3), walks[0][1].swapaxes(1, 3)))
    for lines, flat in walks:
        for way in (1, -1) if lines.shape[-1] > _WALK else ():
            own, inside = lines[..., ::way], flat[..., ::way]
            leaving = inside[..., :-_WALK] > inside[..., 1 : 1 - _WALK]
            *line, i = np.unravel_index(np.flatnonzero(leaving), leaving.shape)
            found.append(np.stack([own[*line, i + 1 + n] for n in range(_WALK)], axis=1))
    return abs(np.concatenate(found) - value)


def _plateaus(marked: Array) -> Array:
    return _runs(marked, _RUN) | _runs(marked.swapaxes(-1, -2), _RUN).swapaxes(-1, -2)


def fill_value(data: Array) -> float | None:
    """Zero, or a negative value that is the lowest, if it marks where nothing was measured."""
    values = sample(data)
    for value in {0.0, min(float(values.min()), 0.0)}:
        if np.mean(values == value) >= _LEAST_SHARE:
            shores = _shores(data, value, _RUN)
            if len(shores) >= _FEWEST_SHORES and np.mean(shores[:, 1:] == 0) < _RARE:
                levels = np.median(shores, axis=0)
                marked = data == value  # Noise that was rounded has a few plateaus by chance.
                if levels[1] >= _LEVEL * levels[-1] and 2 * _plateaus(marked).sum() > marked.sum():
                    return value
    return None


def clipping_level(data: Array) -> float | None:
    """The highest value, if the light was cut off there."""
    top = data.max()
    if np.count_nonzero(data == top) < _FEWEST_SHORES:
        return None
    levels, shores = np.unique(sample(data)).astype(float), _shores(data, float(top), 2)
    if len(shores) < _FEWEST_SHORES or len(levels) < 2:
        return None
    least = max(_STEPS * np.diff(levels).min(), _STEEP * (float(top) - levels[0]))
    return float(top) if np.median(shores[:, 0]) >= least else None


def marked_as_fill(data: Array, value: float, together: bool) -> Array:
    """`FILL`, `SPOILT` or 0 for each value. Colours that go `together` are all fill or none."""
    from scipy import ndimage

    fill = data == (data.dtype.type(value) if data.dtype.kind == "f" else value)
    fill = np.broadcast_to(fill.all(axis=0), fill.shape) if together else fill
    near = ndimage.maximum_filter(_plateaus(fill), 3, axes=(-2, -1))
    return np.where(fill, np.uint8(FILL), near * np.uint8(SPOILT))
