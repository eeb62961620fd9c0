"""The streaks that lamps and glints leave, which are pictures of the kernel (Hu et al., 2014).

A top-hat of the light keeps what is thin and bright. Its connected pieces are ranked by how far
they stand out from what lies round them.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array, around
from imrestore.estimate.blind.shapes import odd, pruned, recentred, resized

_GAMMA = 2
"""Light is taken to be this power of the stored brightness. It is near enough to any tone curve."""
_TOP_HAT_SIDE = 11
"""In pixels. Anything thicker is no streak."""
_SMOOTHING = 0.7
"""The deviation in pixels of the Gaussian that smooths the top-hat."""
_LEVELS = (0.04, 0.08, 0.16, 0.32)
"""The shares of white at which the top-hat is cut into pieces."""
_LEAST_PEAK = 1.5
"""A piece belongs to a level only if its peak is at least this many times the level."""
_MOST_MEDIAN = 3
"""And only if its median is at most this many times the level."""
_SHORTEST = 7
"""The least length of a piece, in pixels."""
_SPOT_LENGTH = 12
"""A piece of fewer pixels may be a mere spot, and ranks lower."""
_EDGE_WIDTH = 2
"""The width of a piece's faint edge, in pixels, which is kept with it."""
_RING_WIDTH = 3
"""The width of the ring beyond that edge, in pixels, in which the background is measured."""
_LEAST_CLUTTER = 0.003
"""The least clutter that a ring is taken to have, as a share of white."""
_MOST_PIECES = 400
"""The most pieces that are examined at each level."""
_MOST_STREAKS = 20
"""The most streaks that are returned."""
_THRESHOLD = 0.1
"""Entries under this share of a streak's peak are dropped."""


class _Piece(NamedTuple):
    """A connected component of the thresholded top-hat."""

    box: tuple[slice, ...]
    """Its bounding box, with room for its edge and its ring."""
    mask: Array
    """Its pixels within `box`."""
    length: int
    """The longer side of its own bounding box."""


def find_streaks(brightness: Array, longest: float) -> list[Array]:
    """Find light streaks of up to `longest` pixels. Returns them as kernels, most isolated first.

    `brightness` is as stored, from 0 to 1.
    """
    light = brightness**_GAMMA
    top_hat = light - ndimage.grey_opening(light, _TOP_HAT_SIDE)
    smooth = ndimage.gaussian_filter(top_hat, _SMOOTHING)
    scored = []
    for level in _LEVELS:
        for piece in _pieces(smooth > level, longest):
            heights = smooth[piece.box][piece.mask]
            if heights.max() < _LEAST_PEAK * level or np.median(heights) > _MOST_MEDIAN * level:
                continue
            isolation, streak = _cut_out(piece, top_hat, light)
            if streak.any():
                scored.append((isolation, streak))
    scored.sort(key=lambda pair: -pair[0])
    return [_as_kernel(streak) for _, streak in scored[:_MOST_STREAKS]]


def _pieces(bright: Array, longest: float) -> list[_Piece]:
    """The mask's components that have a kernel's length and are clear of the border.

    If there are too many, an even sample of them.
    """
    labels, _ = ndimage.label(bright, np.ones((3, 3)))
    margin = _EDGE_WIDTH + _RING_WIDTH
    pieces = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        length = max(span.stop - span.start for span in box)
        spans = zip(box, bright.shape, strict=True)
        clear = all(margin <= span.start and span.stop <= size - margin for span, size in spans)
        if clear and _SHORTEST <= length <= longest:
            wide_box = around(box, margin)
            pieces.append(_Piece(wide_box, labels[wide_box] == label, length))
    stride = 1 + len(pieces) // _MOST_PIECES
    return pieces[::stride]


def _cut_out(piece: _Piece, top_hat: Array, light: Array) -> tuple[float, Array]:
    """How far a piece stands out from the clutter round it, and its image less the background."""
    values = top_hat[piece.box]
    distance = ndimage.distance_transform_cdt(~piece.mask, "taxicab")
    ring = (distance > _EDGE_WIDTH) & (distance <= _EDGE_WIDTH + _RING_WIDTH)
    clutter = values[ring].mean() + light[piece.box][ring].std() + _LEAST_CLUTTER
    isolation = values[piece.mask].mean() / clutter * min(piece.length / _SPOT_LENGTH, 1)
    streak = (values - np.median(values[ring])).clip(0) * (distance <= _EDGE_WIDTH)
    return isolation, streak


def _as_kernel(streak: Array) -> Array:
    """The streak's image, centred in an odd square, pruned, and scaled to sum to 1."""
    square = resized(streak, odd(max(streak.shape)))
    return recentred(pruned(square, _THRESHOLD))
