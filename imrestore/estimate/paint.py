"""Segment the paint that marks holes: on the picture itself, or on a copy of it.

The method is hysteresis thresholding, of the distance from the paint's colour or of the difference
from the picture.

Pictures here are (channels, rows, columns) from 0 to 1, and distances between colours are Euclidean
in those units. The numbers were chosen by trial, with hard, antialiased and soft brushes, saved
losslessly and as JPEGs of quality 60 to 95.
"""

from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array

_MAX_PALETTE_DISTANCE = 0.4
"""A palette's "red" may be this far from the pure one."""
_MAX_FLAT_STEP = 0.01
"""Flat paint changes by less than this from pixel to pixel, in each channel."""
_EXACT_DISTANCE = _MAX_FLAT_STEP / 4
"""Colours that are closer than this are the same."""
_COLOUR_LEVELS = 64
"""The paint's colour is sought in a histogram with this many steps along each channel."""
_MIN_FLAT_PIXELS = 20
"""Paint has at least this many flat pixels of one colour."""
_MIN_CORE_SHARE = 0.5
"""The paint's core is at least this share of the similar pixels that are connected to it."""
_CORE_DISTANCE = 0.06
"""The core of softened paint is within this distance of its colour."""
_SIMILAR_DISTANCE = 0.2
"""Softened paint is what is within this distance of its colour, and connected to a core."""
_THIN_CORE_DISTANCE = 0.25
"""Replaces `_CORE_DISTANCE` for a thin stroke, which under JPEG has no flat pixel and keeps only
part of its colour."""
_THIN_SIMILAR_DISTANCE = 0.4
"""Replaces `_SIMILAR_DISTANCE` for such a stroke."""
_MIN_EXACT_SHARE = 0.9
"""If this share of the core has exactly the paint's colour, nothing has softened it."""
_MIN_FRINGE_TINT = 0.025
"""A ring round the paint is its fringe if the next ring is this share further from its colour."""
_MAX_FRINGE_WIDTH = 24
"""The widest fringe, in pixels."""

_MID_TONES = (0.1, 0.9)
"""The range of values that are neither black nor white."""
_MIN_COPY_MID_TONES = 0.005
"""A mask with more than this share of mid-tones may be a copy of the picture."""
_MIN_PICTURE_MID_TONES = 0.25
"""A mask with more than this share of mid-tones is a picture."""
_MAX_COPY_DIFFERENCE = 0.06
"""A copy agrees with the picture where no channel differs by this much."""
_MIN_AGREEING_SHARE = 0.4
"""A copy agrees with the picture at this share of its mid-tones, or more."""
_MIN_DIFFERENCE_RATIO = 8
"""Paint on a copy differs from the picture by this many times the median difference."""
_SOLID_SIDE = 5
"""Compression errs as much as that at an edge, but over no whole square of this side, in pixels."""


class Paint(NamedTuple):
    """The paint that was found on a picture."""

    mask: Array
    """True on the paint and its fringe, as (rows, columns)."""
    colour: Array
    """Its true colour, with a value for each channel."""


def painted(picture: Array, named: Array) -> Paint:
    """Segment paint of about the colour `named`, with any fringe. The mask may be empty."""
    from scipy import ndimage

    named = _likelier_shade(picture, named)
    flat_colour = _flat_colour_near(picture, named)
    thin = flat_colour is None
    colour = named if flat_colour is None else flat_colour
    distance = _distance(picture, colour)
    exact = distance < _EXACT_DISTANCE
    core = distance < (_THIN_CORE_DISTANCE if thin else _CORE_DISTANCE)
    if exact.any() and exact.sum() >= _MIN_EXACT_SHARE * _connected_to(exact, core).sum():
        paint = exact
    elif thin:
        paint = _connected_to(core, distance < _THIN_SIMILAR_DISTANCE)
    else:
        paint = _connected_to(ndimage.minimum_filter(core, 3), distance < _SIMILAR_DISTANCE)
    return Paint(_with_fringe(paint, distance), colour)


def _likelier_shade(picture: Array, named: Array) -> Array:
    """Choose a saturated colour or its brightest shade, whichever more pixels are similar to.

    "Green" is half as bright as most palettes'.
    """
    if not named.max() > named.min() == 0:
        return named

    def similar_pixels(shade: Array) -> int:
        return int(np.count_nonzero(_distance(picture, shade) < _SIMILAR_DISTANCE))

    return max(named, named / named.max(), key=similar_pixels)


def _flat_colour_near(picture: Array, named: Array) -> Array | None:
    """Find the colour of flat paint that the user means by `named`; None if there is none."""
    near = _distance(picture, named) < _MAX_PALETTE_DISTANCE
    for plane in picture:
        near[:-1] &= abs(np.diff(plane, axis=0)) < _MAX_FLAT_STEP
        near[:, :-1] &= abs(np.diff(plane, axis=1)) < _MAX_FLAT_STEP
    if not near.any():
        return None
    colour = _commonest_colour(picture[:, near])
    distance = _distance(picture, colour)
    flat = near & (distance < _CORE_DISTANCE)
    similar = _connected_to(flat, distance < _SIMILAR_DISTANCE)
    if flat.sum() < _MIN_FLAT_PIXELS:
        return None
    core_share = np.mean(distance[similar] < _CORE_DISTANCE)
    return colour if core_share >= _MIN_CORE_SHARE else None


def _with_fringe(paint: Array, distance: Array) -> Array:
    """Dilate a mask over the rings that the paint has tinted, and over one more if there are any.

    `distance` is each pixel's distance from the paint's colour.
    """
    from scipy import ndimage

    if not paint.any() or paint.all():
        return paint
    rings = ndimage.distance_transform_cdt(~paint, "taxicab").clip(max=_MAX_FRINGE_WIDTH + 2)
    means = np.bincount(rings.ravel(), distance.ravel()) / np.bincount(rings.ravel())
    # Ring 0 is the paint, and the last one is all the rest of the picture.
    tinted = means[2:-1] > (1 + _MIN_FRINGE_TINT) * means[1:-2]
    width = int(np.argmin(np.r_[tinted, False]))
    return rings <= (width + 1 if width else 0)


def may_be_a_copy(mask: Array) -> bool:
    """Whether a mask file has enough mid-tones to be a painted copy of a picture."""
    return bool(_mid_tones(mask).mean() > _MIN_COPY_MID_TONES)


def is_a_picture(mask: Array) -> bool:
    """Whether a mask file has so many mid-tones that it is a picture, and not a drawn mask."""
    return bool(_mid_tones(mask).mean() > _MIN_PICTURE_MID_TONES)


def painted_on_copy(copy: Array, picture: Array) -> Array | None:
    """Segment the paint on a copy of the picture, which may have been compressed.

    Returns a Boolean (rows, columns); or None if `copy` is not a copy, or has no paint.
    """
    from scipy import ndimage

    mid_tones = _mid_tones(copy)
    difference = np.nan_to_num(abs(copy - picture).max(axis=0))
    agrees = difference < _MAX_COPY_DIFFERENCE
    if not mid_tones.any() or np.mean(agrees[mid_tones]) < _MIN_AGREEING_SHARE:
        return None
    compression_error = float(np.median(difference[mid_tones & agrees]))
    differs = difference > _EXACT_DISTANCE + _MIN_DIFFERENCE_RATIO * compression_error
    if not differs.any():
        return None
    strong = difference > difference.max() / 2
    like_paint = _distance(copy, _commonest_colour(copy[:, strong])) < _THIN_SIMILAR_DISTANCE
    coloured = differs & like_paint & (difference > _SIMILAR_DISTANCE)
    solid = ndimage.minimum_filter(differs, _SOLID_SIDE)
    paint = _connected_to(coloured | strong | solid, differs)
    if not compression_error:
        return paint
    # Paint is lost in the compression where the picture has its colour.
    return paint | ndimage.binary_closing(paint, iterations=_SOLID_SIDE // 2)


def _distance(picture: Array, colour: Array) -> Array:
    """Each pixel's Euclidean distance from a colour."""
    pairs = zip(picture, colour, strict=True)
    return np.sqrt(sum((plane - np.float32(value)) ** 2 for plane, value in pairs))


def _commonest_colour(pixels: Array) -> Array:
    """The median colour in the fullest bin of the histogram of (channels, pixels)."""
    levels = np.rint(pixels.clip(0, 1) * _COLOUR_LEVELS).astype(int)
    bins = np.ravel_multi_index(tuple(levels), [_COLOUR_LEVELS + 1] * len(pixels))
    return np.median(pixels[:, bins == np.bincount(bins).argmax()], axis=1)


def _connected_to(seeds: Array, region: Array) -> Array:
    """Keep the 8-connected components of `region` that hold a seed."""
    from scipy import ndimage

    labels, count = ndimage.label(region, np.ones((3, 3)))
    seeded = np.bincount(labels[seeds], minlength=count + 1) > 0
    return seeded[labels] & region


def _mid_tones(mask: Array) -> Array:
    """Mark the pixels at which some channel is neither black nor white."""
    darkest, brightest = _MID_TONES
    return np.asarray(((mask > darkest) & (mask < brightest)).any(axis=0))
