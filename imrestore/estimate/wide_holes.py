"""Tell the holes that need texture from scratches and scattered pixels."""

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array, around
from imrestore.compiled.patchmatch import SIDE
from imrestore.measurements.picture.pixels import Pixels

_RADIUS, _SMALLEST = 4, 200
"""A hole is wide where a disk of this radius fits, in pieces of so many pixels. In thinner ones the
patch prior is up to 2 dB nearer the truth than copied texture."""
_CORNERS = 2
"""It reaches this much further than the disks, so that its corners belong to it."""
_SCATTERED = 0.6
"""With more than this share of the rest missing, wide holes are only chance clusters."""
_LEAST_SOURCES = 0.5
"""Whole patches for each pixel of a wide hole. With fewer, the fill would be one scrap repeated."""


def wide_holes(page: Pixels) -> Array:
    """As (rows, columns)."""
    assert page.known is not None
    missing, wide = ~page.known[0], np.zeros(page.shape[1:], bool)
    cores = ndimage.minimum_filter(missing, _RADIUS + 1)
    for box in ndimage.find_objects(cores.view(np.uint8)):  # Distances are slow, so only here.
        box = around(box, SIDE)
        if (centres := ndimage.distance_transform_edt(missing[box]) > _RADIUS).any():
            near = ndimage.distance_transform_edt(~centres) <= _RADIUS + _CORNERS
            pieces = ndimage.label(near & missing[box])[0]
            wide[box] = (np.bincount(pieces.ravel()) >= _SMALLEST)[pieces] & (pieces > 0)
    rest = wide.size - np.count_nonzero(wide)
    return wide & (rest - np.count_nonzero(~missing) <= _SCATTERED * rest)


def copyable(page: Pixels, wide: Array) -> Array:
    """The pixels that may be copied into the `wide` holes."""
    return ~wide if page.transparent is None else ~(wide | page.transparent)


def has_sources(page: Pixels, wide: Array) -> bool:
    sources = ndimage.minimum_filter(copyable(page, wide), SIDE, mode="constant")
    return bool(np.count_nonzero(sources) >= _LEAST_SOURCES * np.count_nonzero(wide))
