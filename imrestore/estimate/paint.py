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
from imrestore.estimate.levels import LUMA_WEIGHTS


class _Stroke(NamedTuple):
    """Limits on a pixel of thin paint. JPEG smears its hue, but keeps its brightness."""

    luma_error: float
    distance_ratio: float
    """Its distance from the paint's colour, over that of what lies on both its sides."""
    contrast: float
    """The least difference of those distances."""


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
_STROKE_WINDOW = 13
"""A stroke is narrower than this, in pixels. A wider one has a core, as a blob does."""
_STROKE = _Stroke(luma_error=0.08, distance_ratio=0.65, contrast=0.15)
"""The pixels that may belong to a stroke."""
_STROKE_CORE = _Stroke(luma_error=0.05, distance_ratio=0.4, contrast=0.25)
"""Those that surely do."""
_FAINT_STROKE_CORE = _STROKE_CORE._replace(distance_ratio=0.6)
"""Replaces that where the scene lacks the paint's colour. A stroke of 2 pixels keeps no more."""
_FAINT_STROKE = _Stroke(luma_error=0.12, distance_ratio=0.8, contrast=0.15)
"""Such a stroke is followed as far as this holds."""
_MAX_SIMILAR_SHARE = 0.002
"""The scene lacks the colour if under this share of it is within `_THIN_SIMILAR_DISTANCE`."""
_MIN_STROKE_SHARE = 0.3
"""A stroke's core is at least this share of it."""
_MIN_EXACT_SHARE = 0.9
"""If this share of the core has exactly the paint's colour, nothing has softened it."""
_MIN_FRINGE_TINT = 0.025
"""A ring round the paint is its fringe if the next ring is this share further from its colour."""
_MAX_FRINGE_WIDTH = 24
"""The widest fringe, in pixels."""
_MIN_ABRUPTNESS = 0.8
"""Beside an exact mark, the first ring is at least this share as far from its level as the third.
Less shows a soft brush, and more is the data's own slope."""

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
_MIN_EDGE_STEP = 0.5
"""Neighbours that differ by this much in a channel are an edge of a black-and-white picture."""
_MAX_EDGE_DIFFERENCE = 0.25
"""Replaces `_MAX_COPY_DIFFERENCE` at such an edge, where JPEG rings."""
_RINGING_QUANTILE = 0.75
"""Stands for the median error at such edges, since clipping hides half of the ringing."""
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
    distance = _distance(picture, named)
    as_named = _is_hard(distance, _CORE_DISTANCE, _MIN_FLAT_PIXELS)
    flat_colour = named if as_named else _flat_colour_near(picture, named)
    thin = flat_colour is None
    colour = named if flat_colour is None else flat_colour
    if colour is not named:
        distance = _distance(picture, colour)
    core_distance = _THIN_CORE_DISTANCE if thin else _CORE_DISTANCE
    core = distance < core_distance
    if hard := _is_hard(distance, core_distance):
        paint = distance < _EXACT_DISTANCE
    elif thin:
        paint = _connected_to(core, distance < _THIN_SIMILAR_DISTANCE)
    else:
        paint = _connected_to(ndimage.minimum_filter(core, 3), distance < _SIMILAR_DISTANCE)
    mask = _with_fringe(paint, distance)
    if paint.any() and (not hard or (mask != paint).any()):  # It was softened.
        mask = mask | _with_fringe(_strokes(picture, colour, distance, mask), distance)
    return Paint(mask, colour)


def _is_hard(distance: Array, core_distance: float, fewest: int = 1) -> bool:
    """Whether some pixels have exactly the paint's colour, and few beside them nearly so."""
    exact = distance < _EXACT_DISTANCE
    if (count := np.count_nonzero(exact)) < fewest:
        return False
    return bool(count >= _MIN_EXACT_SHARE * _connected_to(exact, distance < core_distance).sum())


def _strokes(picture: Array, colour: Array, distance: Array, found: Array) -> Array:
    """Segment the paint that is too thin to have kept its colour, besides what was `found`.

    It has the paint's brightness, and lies in narrow valleys of the `distance`, which a
    morphological closing levels.
    """
    from scipy import ndimage

    weights = LUMA_WEIGHTS if len(picture) == len(LUMA_WEIGHTS) else np.ones(1, np.float32)
    luma_error = abs(np.tensordot(weights, picture, 1) - np.float32(weights @ colour))
    sides = ndimage.grey_closing(distance, _STROKE_WINDOW)

    def within(limits: _Stroke) -> Array:
        near = (distance < limits.distance_ratio * sides) & (sides - distance > limits.contrast)
        return np.asarray(near & (luma_error < limits.luma_error) & ~found)

    possible = within(_STROKE)
    labels, count = ndimage.label(possible, np.ones((3, 3)))
    sizes = np.bincount(labels.ravel())

    def with_core(limits: _Stroke) -> Array:
        cores = np.bincount(labels[within(limits)], minlength=count + 1)
        kept = (cores >= _MIN_STROKE_SHARE * sizes) & (sizes >= _MIN_FLAT_PIXELS)
        return np.asarray(kept[labels] & possible)

    faint = with_core(_FAINT_STROKE_CORE)
    scene = ~ndimage.maximum_filter(found | faint, _SOLID_SIDE)
    similar = np.mean(scene & (distance < _THIN_SIMILAR_DISTANCE))
    sure = with_core(_STROKE_CORE)
    if similar > _MAX_SIMILAR_SHARE:
        return sure
    return sure | _connected_to(faint & ~sure, within(_FAINT_STROKE))


def marked_exactly(plane: Array, level: float) -> Array:
    """Segment the pixels of one value in (rows, columns) of any units, as a sensor marks its gaps.

    Their neighbours are measurements, and are left alone unless they fade as a soft brush does.
    """
    from scipy import ndimage

    exact = plane == level
    distance = np.nan_to_num(abs(plane - np.float64(level)))
    rings = ndimage.distance_transform_cdt(~exact, "taxicab")
    first, third = (distance[rings == n] for n in (1, 3))
    soft = third.size and first.mean() < _MIN_ABRUPTNESS * third.mean()
    return _with_fringe(exact, distance) if soft else exact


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


def may_be_a_copy(copy: Array, picture: Array) -> bool:
    """Whether a mask file has a picture's mid-tones, or is much like this one. Samples will do."""
    alike = abs(copy - picture).max(axis=0) < _MAX_COPY_DIFFERENCE
    return _has_mid_tones(copy) or bool(alike.mean() >= _MIN_AGREEING_SHARE)


def _has_mid_tones(mask: Array) -> bool:
    return bool(_mid_tones(mask).mean() > _MIN_COPY_MID_TONES)


def is_a_picture(mask: Array) -> bool:
    """Whether a mask file has so many mid-tones that it is a picture, and not a drawn mask."""
    return bool(_mid_tones(mask).mean() > _MIN_PICTURE_MID_TONES)


def painted_on_copy(copy: Array, picture: Array, may_be_drawn: bool) -> Array | None:
    """Segment the paint on a copy of the picture, which may have been compressed.

    A drawn mask can equal a black-and-white picture, or a dark one with white holes, nearly
    everywhere. So a file that `may_be_drawn` is such a picture's copy only if its paint is neither
    black nor white.

    Returns a Boolean (rows, columns), which may be empty; or None if `copy` is not a copy.
    """
    difference = np.nan_to_num(abs(copy - picture).max(axis=0))
    if (error := _error_in_mid_tones(copy, difference)) is not None:
        return _differing(copy, difference, error)
    if (error := _error_at_edges(copy, picture, difference)) is None:
        return None
    paint = _differing(copy, difference, error)
    if not may_be_drawn:
        return paint
    if not paint.any():
        return None
    colour = _commonest_colour(copy[:, paint])
    darkest, brightest = _MID_TONES
    return paint if colour.max() > darkest and colour.min() < brightest else None


def _error_in_mid_tones(copy: Array, difference: Array) -> float | None:
    """The median error of a copy's compression; None unless it has the picture's mid-tones."""
    errors = difference[_mid_tones(copy)]
    agrees = errors < _MAX_COPY_DIFFERENCE
    if not _has_mid_tones(copy) or agrees.mean() < _MIN_AGREEING_SHARE:
        return None
    return float(np.median(errors[agrees]))


def _error_at_edges(copy: Array, picture: Array, difference: Array) -> float | None:
    """The same for a black-and-white picture; None unless the two share their edges."""
    own, original = _edges(copy), _edges(picture)
    shared = own & original & (difference < _MAX_EDGE_DIFFERENCE)
    # Each has edges of its own: round the paint, and under it.
    if shared.sum() <= _MIN_AGREEING_SHARE * max(own.sum(), original.sum()):
        return None
    return float(np.quantile(difference[shared], _RINGING_QUANTILE))


def _edges(picture: Array) -> Array:
    """Mark the pixels that differ strongly from the next one down or across."""
    edges = np.zeros(picture.shape[1:], bool)
    for plane in picture:
        edges[:-1] |= abs(np.diff(plane, axis=0)) > _MIN_EDGE_STEP
        edges[:, :-1] |= abs(np.diff(plane, axis=1)) > _MIN_EDGE_STEP
    return edges


def _differing(copy: Array, difference: Array, compression_error: float) -> Array:
    """Segment what differs from the picture by more than its compression explains."""
    from scipy import ndimage

    differs = difference > _EXACT_DISTANCE + _MIN_DIFFERENCE_RATIO * compression_error
    if not differs.any():
        return differs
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
