"""Holes that are marked by paint: on the picture itself, or on a copy of it.

Pictures here are (channels, rows, columns) from 0 to 1. The numbers were chosen by trial, with
hard, antialiased and soft brushes, saved losslessly and as JPEGs of quality 60 to 95.
"""

import numpy as np

from imrestore.arrays import Array

_NAMED, _FLAT, _BINS = 0.4, 0.01, 64
"""A palette's "red" may be this far from the pure one. Paint steps by less than the second from
pixel to pixel, and its colour is sought among so many levels of each channel."""
_FEWEST, _MOSTLY = 20, 0.5
"""Paint is so many flat pixels of one colour, whose core is this share of what is like it."""
_CORE, _LIKE, _THIN_CORE, _THIN = 0.06, 0.2, 0.25, 0.4
"""Softened paint is what is like its colour and joins a core of it. Under JPEG a thin stroke has no
flat pixel and keeps only part of its colour, so the last two hold then."""
_CRISP = 0.9
"""If this share of the core is the very colour, nothing has softened it."""
_TINT, _WIDEST_FRINGE = 0.025, 24
"""A ring round the paint is its fringe if the next is this much further from its colour."""
_MID_TONES, _AGREE, _AGREEING = (0.1, 0.9), 0.06, 0.4
"""A copy agrees with the picture to within the second, at this share of its mid-tones."""
_SOME_MID_TONES, _MANY_MID_TONES = 0.005, 0.25
"""A mask with the first share of mid-tones may be a copy, and with the second it is a picture."""
_COMPRESSION, _SOLID = 8, 5
"""Paint differs by this many times the median difference. Compression errs so much at an edge, but
over no square of this side."""


def _distance(picture: Array, colour: Array) -> Array:
    return np.sqrt(
        sum((plane - np.float32(v)) ** 2 for plane, v in zip(picture, colour, strict=True))
    )


def _commonest(pixels: Array) -> Array:
    """The median colour in the fullest bin of (channels, pixels)."""
    bins = np.ravel_multi_index(
        tuple(np.rint(pixels.clip(0, 1) * _BINS).astype(int)), [_BINS + 1] * len(pixels)
    )
    return np.median(pixels[:, bins == np.bincount(bins).argmax()], axis=1)


def _joined(seeds: Array, region: Array) -> Array:
    from scipy import ndimage

    pieces, count = ndimage.label(region, np.ones((3, 3)))
    return (np.bincount(pieces[seeds], minlength=count + 1) > 0)[pieces] & region


def _paint_near(picture: Array, named: Array) -> Array | None:
    """The flat colour that the user means by a name, if there is one."""
    near = _distance(picture, named) < _NAMED
    for plane in picture:
        near[:-1] &= abs(np.diff(plane, axis=0)) < _FLAT
        near[:, :-1] &= abs(np.diff(plane, axis=1)) < _FLAT
    if not near.any():
        return None
    distance = _distance(picture, colour := _commonest(picture[:, near]))
    flat = near & (distance < _CORE)
    alike = distance[_joined(flat, distance < _LIKE)]
    return colour if flat.sum() >= _FEWEST and np.mean(alike < _CORE) >= _MOSTLY else None


def painted(picture: Array, named: Array) -> tuple[Array, Array]:
    """Where there is paint of about the colour `named`, with any fringe, and its true colour."""
    from scipy import ndimage

    if named.max() > named.min() == 0:  # "Green" is half as bright as most palettes'.
        shades = named, named / named.max()
        named = max(shades, key=lambda shade: np.count_nonzero(_distance(picture, shade) < _LIKE))
    found = _paint_near(picture, named)
    colour, core, like = (named, _THIN_CORE, _THIN) if found is None else (found, _CORE, _LIKE)
    distance = _distance(picture, colour)
    exact, seeds = distance < _FLAT / 4, distance < core
    solid = ndimage.minimum_filter(seeds, 3)
    if exact.any() and exact.sum() >= _CRISP * _joined(exact, seeds).sum():
        paint = exact
    else:
        paint = _joined(seeds if found is None else solid, distance < like)
    if not paint.any() or paint.all():
        return paint, colour
    rings = ndimage.distance_transform_cdt(~paint, "taxicab").clip(max=_WIDEST_FRINGE + 2)
    means = np.bincount(rings.ravel(), distance.ravel()) / np.bincount(rings.ravel())
    fringe = int(np.argmin(np.r_[means[2:-1] > (1 + _TINT) * means[1:-2], False]))
    return rings <= fringe + (fringe > 0), colour


def _mid_tones(mask: Array) -> Array:
    return np.asarray(((mask > _MID_TONES[0]) & (mask < _MID_TONES[1])).any(axis=0))


def may_be_a_copy(mask: Array) -> bool:
    return bool(_mid_tones(mask).mean() > _SOME_MID_TONES)


def is_a_picture(mask: Array) -> bool:
    return bool(_mid_tones(mask).mean() > _MANY_MID_TONES)


def painted_on_copy(copy: Array, picture: Array) -> Array | None:
    """Where a copy of the picture has been painted; None if it is no such thing."""
    from scipy import ndimage

    mid, difference = _mid_tones(copy), np.nan_to_num(abs(copy - picture).max(axis=0))
    if not mid.any() or np.mean(difference[mid] < _AGREE) < _AGREEING:
        return None
    usual = float(np.median(difference[mid & (difference < _AGREE)]))
    if not (differs := difference > _FLAT / 4 + _COMPRESSION * usual).any():
        return None
    strong = difference > difference.max() / 2
    seeds = differs & (_distance(copy, _commonest(copy[:, strong])) < _THIN) & (difference > _LIKE)
    paint = _joined(seeds | strong | ndimage.minimum_filter(differs, _SOLID), differs)
    # Paint is lost in the compression where the picture has its colour.
    return paint | ndimage.binary_closing(paint, iterations=_SOLID // 2) if usual else paint
