"""Distil a picture or a stack of several beads to one PSF.

Seen along the depth, beads are compact spots of like width, with darkness between them. That is not
so of one PSF's rings, nor of a camera's path. The lobes of an engineered PSF, such as a double
helix, are told by their symmetry about the file's middle.
"""

from dataclasses import dataclass

import numpy as np

from imrestore.arrays import Array, box_mean
from imrestore.estimate.deviation import robust_deviation
from imrestore.estimate.peaks import average, centred_cutouts, half_widths, local_maxima

_DARK = 0.05
"""Between two beads the light falls below this share of the brightest one's."""
_DARK_IN_NOISES = 4
"""Or below this many deviations of the noise, if that is more."""
_FAINTEST = 2
"""A bead is this many times as bright as that level. An Airy ring is fainter."""
_NARROWEST = 1.5
"""Under this FWHM, in pixels, a spot is a hot pixel or one entry of a made-up kernel."""
_MOST_ELONGATED = 2
"""The ratio of a bead's widths along the rows and the columns."""
_SKIRT = 0.2
"""A spot's skirt is what lies above this share of its peak."""
_WIDEST_SKIRT = 4
"""A bead's skirt has at most this area, in squared FWHM. A Gaussian's has 1.8."""
_LIKE_WIDTH = 1.3
"""Beads' widths lie within this factor of their median. A clump is wider."""
_LEAST_GAP = 2.5
"""Beads lie this many FWHM apart. Nearer spots are lobes of one PSF."""
_LIKE_HEIGHT = 1.5
"""The mirrored lobes of one PSF have heights within this factor."""
_NEIGHBOUR_REACH = 2
"""Within this many FWHM of another bead, and nearer to it, the light is that bead's."""
_REACH = 4
"""The PSF is followed for this many FWHM along each axis, as far as the file goes."""
_LEAST_FAR_SHARE = 0.1
"""With less of its area beyond that reach, a file does not show each plane's background."""
_TRIMMED = 0.02
"""At each end of the background's values, this share may be dirt or faint beads."""
_SMALL_SIDE = 32
"""A smaller array on exact zeros is a prepared kernel, such as a camera's path, and no picture."""
_MOST_BEADS = 30
"""The brightest so many are averaged, which bounds the memory."""
_MOST_SPOTS = 1000
"""With more spots the file is a pattern or a scene."""


@dataclass(frozen=True)
class Distilled:
    psf: Array
    """With its peak at index n // 2, and with no background."""
    count: int
    """The beads in the file."""
    averaged: int
    """Those of them that are whole and unclipped."""
    fwhm: tuple[float, ...]
    """Along each axis, in pixels."""


def distilled(field: Array) -> Distilled | None:
    """Average the beads of ([planes,] rows, columns). Returns None unless it holds several."""
    if max(field.shape) < _SMALL_SIDE and not np.median(field):
        return None
    light = field - np.median(field)
    if min(field.shape[-2:]) < 2 * _LEAST_GAP * _NARROWEST or _is_one_piece(light):
        return None
    from scipy import ndimage

    calm = ndimage.uniform_filter1d(light, 3, axis=0) if field.ndim == 3 else light[None]
    projection = calm.max(axis=0)
    found = _beads(projection - np.median(projection))
    if found is None:
        return None
    spots, fwhm = found

    light -= _background(light, spots, fwhm)
    smooth = ndimage.uniform_filter(light, 3, mode="nearest")
    if field.ndim == 3:
        spots = np.column_stack([smooth[:, *spots.T].argmax(axis=0), spots])
    reaches = np.array([half_widths(smooth, spot) for spot in spots])
    usable = _usable(field, spots, reaches)
    if not usable.any():
        return None
    centres = spots + np.nan_to_num(reaches[..., 1] - reaches[..., 0]) / 2
    chosen = np.flatnonzero(usable)[:_MOST_BEADS]
    # Out of focus a bead's light spreads without end, so the whole depth is kept.
    room = np.maximum(spots[chosen], np.subtract(field.shape, 1) - spots[chosen]).max(axis=0)
    reach = np.minimum(room, [*room[:-2], *[round(_REACH * fwhm)] * 2])

    boxes = centred_cutouts(light, centres[chosen], reach)
    for box, number in zip(boxes, chosen, strict=True):
        others = np.delete(centres, number, axis=0) - centres[number]
        box[..., _near_others(others[:, -2:], reach[-2:], fwhm)] = np.nan
    heights = boxes[:, *reach]
    psf, _ = average(boxes, heights, robust_deviation(light))
    widths = half_widths(psf, reach).sum(axis=1)
    return Distilled(psf * heights.max(), len(spots), len(chosen), tuple(widths.tolist()))


def _is_one_piece(light: Array) -> bool:
    """Whether all that is bright in a 2-D kernel is joined. That spares it the import of SciPy."""
    if light.ndim > 2:
        return False
    smooth = box_mean(light, 3)
    lit = smooth > max(_DARK * smooth.max(), _DARK_IN_NOISES * robust_deviation(smooth))
    reached = lit & (np.arange(lit.size).reshape(lit.shape) == smooth.argmax())
    while ((grown := lit & (box_mean(reached.astype(float), 3) > 1 / 18)) != reached).any():
        reached = grown
    return not (smooth[lit & ~reached] > _FAINTEST * _DARK * smooth.max()).any()


def _beads(light: Array) -> tuple[Array, float] | None:
    """The places of a plane's spots, brightest first, and their FWHM, if those are beads."""
    from scipy import ndimage

    smooth = ndimage.uniform_filter(light, 3, mode="nearest")
    dark = max(_DARK * smooth.max(), _DARK_IN_NOISES * robust_deviation(smooth))
    labels, _ = ndimage.label(smooth > dark, np.ones((3, 3)))
    peaks = local_maxima(smooth, _FAINTEST * dark, 0)
    spots = peaks[np.sort(np.unique(labels[*peaks.T], return_index=True)[1])]
    if not 2 <= len(spots) <= _MOST_SPOTS:
        return None

    regions, widths, compact = ndimage.find_objects(labels), [], []
    for spot in spots:
        region = regions[labels[*spot] - 1]
        own = np.where(labels[region] == labels[*spot], light[region], 0)
        top = np.add(np.unravel_index(own.argmax(), own.shape), [span.start for span in region])
        reaches = half_widths(light, top)
        # Where the file's edge cuts a spot, its other side tells its width.
        sides = np.nan_to_num(np.where(np.isnan(reaches), reaches[:, ::-1], reaches)).sum(axis=1)
        skirt = np.count_nonzero(own > _SKIRT * own.max())
        is_round = sides.max() < _MOST_ELONGATED * sides.min()
        widths.append(np.sqrt(sides.prod()))
        compact.append(is_round and skirt < _WIDEST_SKIRT * sides.prod())
    wide = np.array(widths) >= _NARROWEST
    spots, sizes, is_compact = spots[wide], np.array(widths)[wide], np.array(compact)[wide]
    if len(spots) < 2:
        return None
    fwhm = float(np.median(sizes))
    alike = is_compact & (abs(np.log(sizes / fwhm)) < np.log(_LIKE_WIDTH))
    if alike.sum() < 2 or alike.mean() <= 1 / 2:
        return None
    spots = spots[alike]
    apart = np.hypot(*(spots - spots[0]).T).max() > _LEAST_GAP * fwhm
    return (spots, fwhm) if apart and not _is_symmetric(smooth, spots, fwhm) else None


def _background(light: Array, spots: Array, fwhm: float) -> Array | float:
    """Each plane's level far from the beads, such as the glow of their slide, if it shows that."""
    from scipy import ndimage

    elsewhere = np.ones(light.shape[-2:], bool)
    elsewhere[*spots.T] = False
    far = ndimage.distance_transform_edt(elsewhere) > _REACH * fwhm
    if far.mean() < _LEAST_FAR_SHARE:
        return 0.0
    values = light[..., far]
    # A median alone would be one of the few levels of a dark 8-bit file.
    low, high = np.quantile(values, [_TRIMMED, 1 - _TRIMMED], axis=-1, keepdims=True)
    return np.asarray(values.clip(low, high).mean(axis=-1))[..., None, None]


def _is_symmetric(light: Array, spots: Array, fwhm: float) -> bool:
    """Whether each spot has one of like height opposite it, across the middle."""
    mirrored = np.subtract(light.shape, 0.5) - spots  # Between the two conventions for the middle.
    distances = np.linalg.norm(mirrored[:, None] - spots, axis=-1)
    heights = light[*spots.T]
    alike = abs(np.log(heights / heights[:, None])) < np.log(_LIKE_HEIGHT)
    return bool((alike & (distances < fwhm + 1)).any(axis=1).all())


def _usable(field: Array, spots: Array, reaches: Array) -> Array:
    """The beads whose cores lie within the file and are not clipped, as far as there are such."""
    highest = field == field.max()
    clipped = highest[*spots.T] & (np.count_nonzero(highest) > 2**field.ndim)
    usable = np.asarray(np.isfinite(reaches[:, -2:]).all(axis=(1, 2)))
    for wanted in (np.isfinite(reaches).all(axis=(1, 2)), ~clipped):
        if (usable & wanted).any():
            usable &= wanted
    return usable


def _near_others(others: Array, reach: Array, fwhm: float) -> Array:
    """Mark the pixels of a bead's box that belong to other beads, at these offsets."""
    y, x = np.ogrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1]
    nearest = np.hypot(y - others[:, :1, None], x - others[:, 1:, None]).min(axis=0)
    return np.asarray(nearest < np.minimum(np.hypot(y, x), _NEIGHBOUR_REACH * fwhm))
