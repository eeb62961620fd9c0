"""Distinguish the holes that need copied texture from scratches and scattered pixels.

The method is a morphological opening of the mask by a disk, through distance transforms.
"""

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array, around
from imrestore.compiled.patchmatch import SIDE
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
_MIN_SOURCES_PER_PIXEL = 0.5
"""Whole patches for each pixel of a wide hole. With fewer, the fill would be one scrap repeated."""


def wide_holes(page: Pixels) -> Array:
    """Find the wide holes of a picture that has a mask. Returns a Boolean (rows, columns)."""
    assert page.known is not None
    missing = ~page.known[0]
    wide = np.zeros(page.shape[1:], bool)
    cores = ndimage.minimum_filter(missing, _DISK_RADIUS + 1)
    # Distance transforms are slow, so they are confined to the box round the cores.
    for box in ndimage.find_objects(cores.view(np.uint8)):
        box = around(box, SIDE)
        wide[box] = _wide_parts(missing[box])
    others = wide.size - np.count_nonzero(wide)
    others_missing = others - np.count_nonzero(~missing)
    return wide & (others_missing <= _MAX_MISSING_SHARE * others)


def _wide_parts(missing: Array) -> Array:
    """Open a mask by the disk, restore its corners, and keep the large connected components."""
    centres = ndimage.distance_transform_edt(missing) > _DISK_RADIUS
    if not centres.any():
        return centres
    covered = ndimage.distance_transform_edt(~centres) <= _DISK_RADIUS + _CORNER_MARGIN
    labels, _ = ndimage.label(covered & missing)
    large = np.bincount(labels.ravel()) >= _MIN_AREA
    return large[labels] & (labels > 0)


def copyable(page: Pixels, wide: Array) -> Array:
    """Mark the pixels that may be copied into the `wide` holes: the others, unless transparent."""
    return ~wide if page.transparent is None else ~(wide | page.transparent)


def has_sources(page: Pixels, wide: Array) -> bool:
    """Whether the picture has enough wholly copyable patches to fill the `wide` holes."""
    sources = ndimage.minimum_filter(copyable(page, wide), SIDE, mode="constant")
    return bool(np.count_nonzero(sources) >= _MIN_SOURCES_PER_PIXEL * np.count_nonzero(wide))
