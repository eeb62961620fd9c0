"""Distinguish the holes that need copied texture from scratches and scattered pixels.

The method is a morphological opening of the mask by a disk, through distance transforms. In a
pattern that repeats, a thinner hole counts as wide too, since it hides whole periods.
"""

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array, around
from imrestore.compiled.patchmatch import SIDE
from imrestore.estimate.repetition import repeats
from imrestore.measurements.picture.pixels import Pixels

_DISK_RADIUS = 4
"""A hole is wide where a disk of this radius fits, in pixels. In thinner or smaller holes the patch
prior is up to 2 dB nearer the truth than copied texture."""
_MIN_AREA = 200
"""A wide hole has at least this many connected pixels, for the same reason."""
_CORNER_MARGIN = 2
"""A wide hole reaches this many pixels beyond the disks, so that its corners belong to it."""
_MAX_MISSING_SHARE = 0.6
"""With more than this share of the other pixels missing, wide holes are only chance clusters."""
_MAX_ISOLATION = 0.8
"""So they are if the 3×3 squares round the known pixels miss more than this share. The clusters
have then merged, and left few other pixels to count."""
_MIN_STROKE_WIDTH = 4
"""In a pattern, a hole is wide where a square of this side fits. The patch prior bridges less."""
_MIN_SOURCES_PER_PIXEL = 0.5
"""Whole patches for each pixel of a wide hole. With fewer, the fill would be one scrap repeated."""


def wide_holes(page: Pixels) -> Array:
    """Find the wide holes of a picture that has a mask. Returns a Boolean (rows, columns)."""
    assert page.known is not None
    missing = ~page.known[0]
    wide = np.zeros(page.shape[1:], bool)
    if _is_scatter(missing):
        return wide
    cores = ndimage.minimum_filter(missing, _DISK_RADIUS + 1)
    # Distance transforms are slow, so they are confined to the box round the cores.
    for box in ndimage.find_objects(cores.view(np.uint8)):
        box = around(box, SIDE)
        wide[box] = _wide_parts(missing[box])
    others = wide.size - np.count_nonzero(wide)
    others_missing = others - np.count_nonzero(~missing)
    if others_missing > _MAX_MISSING_SHARE * others:
        return np.zeros_like(wide)
    patterned = _in_patterns(page, missing & ~wide)
    return wide | patterned if patterned.any() and has_sources(page, wide | patterned) else wide


def _is_scatter(missing: Array) -> bool:
    """Whether the known pixels are few, and lie apart from each other."""
    if not _MAX_MISSING_SHARE < missing.mean() < 1:
        return False
    return bool(ndimage.uniform_filter(missing, 3, np.float32)[~missing].mean() > _MAX_ISOLATION)


def _in_patterns(page: Pixels, thin: Array) -> Array:
    """Keep the strokes among the `thin` holes that lie in a repeating pattern."""
    assert page.known is not None
    cores = ndimage.minimum_filter(thin, _MIN_STROKE_WIDTH)
    if not cores.any():
        return cores
    strokes = thin & ndimage.maximum_filter(cores, 2 * _MIN_STROKE_WIDTH - 1)
    return repeats(page.data, page.known[0], strokes)


def _wide_parts(missing: Array) -> Array:
    """Open a mask by the disk, restore its corners, and keep the large connected components."""
    centres = ndimage.distance_transform_edt(missing) > _DISK_RADIUS
    if not centres.any():
        return centres
    covered = ndimage.distance_transform_edt(~centres) <= _DISK_RADIUS + _CORNER_MARGIN
    labels, _ = ndimage.label(covered & missing)
    large = np.bincount(labels.ravel()) >= _MIN_AREA
    return large[labels] & (labels > 0)


def count_holes(wide: Array) -> int:
    """The number of separate holes in a mask."""
    return int(ndimage.label(wide)[1])


def copyable(page: Pixels, wide: Array) -> Array:
    """Mark the pixels that may be copied into the `wide` holes: the others, unless transparent."""
    return ~wide if page.transparent is None else ~(wide | page.transparent)


def has_sources(page: Pixels, wide: Array) -> bool:
    """Whether the picture has enough wholly copyable patches to fill the `wide` holes."""
    sources = ndimage.minimum_filter(copyable(page, wide), SIDE, mode="constant")
    return bool(np.count_nonzero(sources) >= _MIN_SOURCES_PER_PIXEL * np.count_nonzero(wide))
