"""Hot and dead pixels: spikes that no blurred scene could make, and that deblurring would ring.

A pixel v, whose eight neighbours lie between a and b, is one if

    max(v − b, a − v) > _RANGES · (b − a) + the least height that the caller gives.

Salt and pepper is too dense for that, but lies at the very ends of the range. It is left out too,
as in Cai, Chan and Nikolova's two-phase method (2008). The thresholds were found by trial.
"""

import numpy as np

from imrestore.arrays import Array

_RANGES, _KERNEL_SPIKE = 2.5, 0.05
"""The second is the least height, as a share of its peak, at which a kernel is itself a spike."""
_MOST_SHARE, _MOST_COUNT = 2e-3, 3
"""More spikes than both of these are the picture's own detail, such as single photons."""
_BAND = 64
"""Rows searched at once, so that no copy of a large picture is made."""
_SAMPLE, _LEVELS = 384, 16
"""Impulses are sought in a square of this side, if it has more levels than dithers and counts."""
_FAR, _NEAR, _PINNED = 1 / 4, 1 / 8, 0.8
"""A lone pixel is far from all its neighbours, by this share of the range. Of those near an end,
most are exactly on it if they are impulses, and not if they are clipped Gaussian noise."""


def _neighbours(plane: Array, i: Array, j: Array) -> Array:
    """The eight round each pixel, with the edges mirrored."""
    rows, columns = (np.pad(np.arange(n), 1, "reflect") for n in plane.shape)
    around = (plane[rows[i + a], columns[j + b]] for a, b in np.ndindex(3, 3) if (a, b) != (1, 1))
    return np.array(list(around), np.float64)


def _spikes(plane: Array, least: float) -> tuple[Array, Array]:
    """Their rows and columns. For speed, only what stands out along its row is looked into."""
    found = []
    for top in range(0, len(plane), _BAND):
        band = np.pad(plane[top : top + _BAND], ((0, 0), (1, 1)), "reflect")
        steps = abs(np.diff(band.astype(np.result_type(band, np.float32), copy=False))) > least
        found.append(top * plane.shape[1] + np.flatnonzero(steps[:, 1:] & steps[:, :-1]))
    i, j = np.divmod(np.concatenate(found), plane.shape[1])
    around, value = _neighbours(plane, i, j), plane[i, j]
    low, high = around.min(axis=0), around.max(axis=0)
    spike = np.maximum(value - high, low - value) > _RANGES * (high - low) + least
    return i[spike], j[spike]


def _impulse_levels(plane: Array) -> Array | None:
    """The ends of the range, if salt and pepper lies on them."""
    top, left = (max(n - _SAMPLE, 0) // 2 for n in plane.shape)
    plane = plane[top : top + _SAMPLE, left : left + _SAMPLE]
    ends = np.array([plane.min(), plane.max()])
    needed = max(_MOST_SHARE * plane.size / 2, _MOST_COUNT)  # About half of them are lone.
    if np.isin(plane, ends).sum() <= needed or len(np.unique(plane)) <= _LEVELS:
        return None
    plane = (plane - np.float64(ends[0])) / np.ptp(ends.astype(np.float64))
    value = plane[places := np.nonzero(np.minimum(plane, 1 - plane) < _NEAR)]
    lone = value[abs(_neighbours(plane, *places) - value).min(axis=0) > _FAR]
    return ends if np.isin(lone, (0, 1)).sum() > max(needed, _PINNED * lone.size) else None


def _impulses(plane: Array, levels: Array) -> tuple[Array, Array, Array]:
    """Their rows and columns, and guesses. A clipped patch is its own median, and so is kept."""
    from scipy import ndimage

    smooth = ndimage.median_filter(plane.astype(np.result_type(plane, np.float32)), 5)
    i, j = np.nonzero(np.isin(plane, levels) & (plane != smooth))
    return i, j, smooth[i, j]


def _in_plane(plane: Array, known: Array | None, least: float) -> tuple[Array, Array, Array]:
    """Their rows and columns, and guesses."""
    if known is None and (levels := _impulse_levels(plane)) is not None:
        return _impulses(plane, levels)
    i, j = _spikes(plane, least)
    if known is not None:
        seen = known[i, j] & _neighbours(known, i, j).all(axis=0)
        i, j = i[seen], j[seen]
    if i.size > max(_MOST_SHARE * plane.size, _MOST_COUNT):
        i, j = i[:0], j[:0]
    return i, j, np.median(_neighbours(plane, i, j), axis=0)


def hot_pixels(
    data: Array, kernel: Array, known: Array | None, least: float
) -> tuple[tuple[Array, ...], Array]:
    """The indices of the hot and dead pixels in each plane, and their neighbours' medians.

    A spike lower than `least` is none.
    """
    places, medians = [np.empty((0, data.ndim), int)], [np.empty(0)]
    focused = kernel if kernel.ndim == 3 else kernel[:, kernel.max(axis=(0, 2, 3)).argmax()]
    stars = np.pad(focused, ((0, 0), (1, 1), (1, 1)))
    spiky = any(_spikes(star, _KERNEL_SPIKE * star.max())[0].size for star in stars)
    # Under a spiky kernel a star is a spike too.
    for index in () if spiky or min(data.shape[-2:]) < 3 else np.ndindex(data.shape[:-2]):
        i, j, guesses = _in_plane(
            data[index], None if known is None else known[0, *index[1:]], least
        )
        places.append(np.column_stack(np.broadcast_arrays(*index, i, j)))
        medians.append(guesses)
    return tuple(np.concatenate(places).T), np.concatenate(medians)
