"""Tell a mask of codes, such as bit flags or labels, from a drawn one with shades of grey.

Any code but 0 marks its pixel, however small. A faint shade is a brush's tail or JPEG's ripple.
"""

import numpy as np

from imrestore.arrays import Array

_WHITES = 255, 65535
"""What a program draws white as."""
_MAX_FLAG_WORDS = 64
"""More distinct values than this are shades, or else labels."""
_RIPPLE_REACH = 16
"""JPEG's ripples stay within a block of this side, in pixels."""
_MIN_FLAT_SHARE = 0.5
"""At least this share of a label's pixels touch no other label."""


def holds_codes(level: Array, doubtful: Array) -> bool:
    """Whether the `doubtful` pixels, which are neither 0 nor clearly marked, hold codes.

    Both arrays are (..., rows, columns), and no `level` is negative.
    """
    if not doubtful.any() or level.all():
        return False
    values, counts = np.unique(level[level > 0].astype(float), return_counts=True)
    if (values % 1).any():
        return False
    in_white = values[-1] in _WHITES
    upper = values > values[-1] / 2
    ink = values[upper][counts[upper].argmax()]
    if not (in_white or len(values) > _MAX_FLAG_WORDS or ink - 1 in values):
        return True
    on_zero = level.size - counts.sum() > np.count_nonzero(doubtful)
    return bool(on_zero and _apart(level, in_white)[doubtful].mean() >= _MIN_FLAT_SHARE)


def _apart(level: Array, in_white: bool) -> Array:
    """Mark the pixels that are on no ramp or ripple: each neighbour is the same, or 0."""
    from scipy import ndimage

    top, plane = level.max(), (-2, -1)
    flat = ndimage.maximum_filter(level, 3, axes=plane) == level
    flat &= ndimage.minimum_filter(np.where(level > 0, level, top), 3, axes=plane) == level
    if in_white:  # The finest JPEGs leave lone specks of 1.
        flat &= ~ndimage.maximum_filter(level > top / 2, 2 * _RIPPLE_REACH + 1, axes=plane)
    return np.asarray(flat)
