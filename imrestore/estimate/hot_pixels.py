"""Hot and dead pixels: spikes that no blurred scene could make, and that deblurring would ring.

A pixel v, whose eight neighbours lie between a and b, is a spike if

    max(v − b, a − v) − _RANGES · (b − a) > the least height that the caller gives.

A sensor's hot pixel lies in every plane of a stack, but noise or a bright object hides it in some.
So the same test is made on the median over the planes, and what it finds is taken from them all.

Salt and pepper is too dense for that, but lies at the very ends of the range. It is found too, as
in Cai, Chan and Nikolova's two-phase method (2008). The thresholds were found by trial.
"""

from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array, evenly_spread

_RANGES = 2.5
"""A spike stands out from its neighbours by this many times their own range."""
_KERNEL_SPIKE = 0.05
"""The least height, as a share of its peak, at which a kernel is itself a spike."""
_CROWDED_SHARE = 2e-3
_CROWDED_COUNT = 3
"""With more spikes than both of these, a plane may be showing single photons or a dither."""
_PHOTON_STEPS = 4
"""A spike must then be this many times the step between the plane's levels."""
_MOST_SHARE = 0.02
"""At most this share of a plane is left out, the highest spikes first. Many more are not lone."""
_BAND = 64
"""Rows searched at once, so that no copy of a large picture is made."""
_SAMPLE_SIDE = 384
"""Levels and impulses are sought in a central square of this side."""
_FEWEST_LEVELS = 16
"""A plane with no more levels is a dither or a count, and its extremes are no impulses."""
_LONE = 1 / 4
"""An impulse differs from all its neighbours by this share of the range."""
_NEAR_AN_END = 1 / 8
"""Of the range."""
_ON_AN_END = 0.8
"""Of the lone pixels near an end, this share is exactly on it if they are impulses. If they are
clipped Gaussian noise it is less."""
_MEDIAN_SIDE = 5
"""Of the filter whose value replaces an impulse."""
_FEWEST_PLANES = 3
"""The median of fewer is swayed by a spike in one of them."""
_MEDIAN_PLANES = 15
"""The median of so many has a third of a plane's noise, which is then far below any spike."""


class HotPixels(NamedTuple):
    places: tuple[Array, ...]
    """Their indices along each axis."""
    guesses: Array
    """The median of each one's neighbours."""

    @property
    def size(self) -> int:
        return self.guesses.size


def find_hot_pixels(data: Array, height: float, known: Array | None = None) -> HotPixels:
    """Find the spikes of over this height, or the salt and pepper, in each plane of `data`.

    `data` is (channels, rows, columns), or (channels, planes, rows, columns) for a stack.
    A pixel is judged only if it and its neighbours are `known`, which has one channel.
    """
    places = [np.empty((0, data.ndim), int)]
    guesses = [np.empty(0)]
    planes = list(np.ndindex(data.shape[:-2])) if min(data.shape[-2:]) >= 3 else []
    is_stack = bool(planes) and data.ndim == 4 and data.shape[1] >= _FEWEST_PLANES
    lasting = [_lasting_spikes(stack, height, known) for stack in data] if is_stack else []
    for index in planes:
        plane = data[index]
        own_known = None if known is None else known[0, *index[1:]]
        levels = _impulse_levels(plane) if known is None else None
        if levels is not None:
            found = _impulses(plane, levels)
        else:
            found = _lone_spikes(plane, height, own_known)
        if is_stack:
            found = _joined(found, lasting[index[0]], plane, own_known)
        places.append(np.column_stack(np.broadcast_arrays(*index, *found.places)))
        guesses.append(found.guesses)
    return HotPixels(tuple(np.concatenate(places).T), np.concatenate(guesses))


def is_spike(kernel: Array) -> bool:
    """Whether the image of a point is itself a spike, in any channel's plane of focus."""
    focused = kernel if kernel.ndim == 3 else kernel[:, kernel.max(axis=(0, 2, 3)).argmax()]
    stars = np.pad(focused, ((0, 0), (1, 1), (1, 1)))
    return any(_spikes(star, _KERNEL_SPIKE * star.max())[0].size for star in stars)


def _neighbours(plane: Array, i: Array, j: Array) -> Array:
    """The eight round each pixel, with the edges mirrored."""
    rows, columns = (np.pad(np.arange(n), 1, "reflect") for n in plane.shape)
    around = (plane[rows[i + a], columns[j + b]] for a, b in np.ndindex(3, 3) if (a, b) != (1, 1))
    return np.array(list(around), np.float64)


def _spikes(plane: Array, least: float) -> tuple[Array, Array, Array]:
    """The rows, columns and heights of the spikes. Only what stands out in its row is tested."""
    found = []
    for top in range(0, len(plane), _BAND):
        band = np.pad(plane[top : top + _BAND], ((0, 0), (1, 1)), "reflect")
        steep = abs(np.diff(band.astype(np.result_type(band, np.float32), copy=False))) > least
        found.append(top * plane.shape[1] + np.flatnonzero(steep[:, 1:] & steep[:, :-1]))
    i, j = np.divmod(np.concatenate(found), plane.shape[1])
    around = _neighbours(plane, i, j)
    low, high = around.min(axis=0), around.max(axis=0)
    heights = np.maximum(plane[i, j] - high, low - plane[i, j]) - _RANGES * (high - low)
    spike = heights > least
    return i[spike], j[spike], heights[spike]


def _lone_spikes(plane: Array, least: float, known: Array | None) -> HotPixels:
    i, j, heights = _spikes(plane, least)
    taken = np.ones(i.size, bool)
    if known is not None:
        taken = known[i, j] & _neighbours(known, i, j).all(axis=0)
    if taken.sum() > max(_CROWDED_SHARE * plane.size, _CROWDED_COUNT):
        taken &= heights > _PHOTON_STEPS * _level_step(_central(plane))
    most = max(int(_MOST_SHARE * plane.size), _CROWDED_COUNT)
    if taken.sum() > most:
        taken &= heights > np.sort(heights[taken])[-most - 1]
    i, j = i[taken], j[taken]
    return HotPixels((i, j), np.median(_neighbours(plane, i, j), axis=0))


def _lasting_spikes(stack: Array, least: float, known: Array | None) -> tuple[Array, ...]:
    """The rows and columns of the spikes in the median over a stack's planes."""
    planes = evenly_spread(range(len(stack)), _MEDIAN_PLANES)
    mostly_known = None if known is None else known[0, planes].mean(axis=0) > 1 / 2
    return _lone_spikes(np.median(stack[planes], axis=0), least, mostly_known).places


def _joined(
    found: HotPixels, places: tuple[Array, ...], plane: Array, known: Array | None
) -> HotPixels:
    """What was `found` in a plane, and those of the further `places` that are known in it."""
    i, j = places
    new = ~np.isin(i * plane.shape[1] + j, np.ravel_multi_index(found.places, plane.shape))
    if known is not None:
        new &= known[i, j]
    i, j = i[new], j[new]
    guesses = np.median(_neighbours(plane, i, j), axis=0)
    return HotPixels(tuple(np.hstack([found.places, (i, j)])), np.append(found.guesses, guesses))


def _central(plane: Array) -> Array:
    top, left = (max(n - _SAMPLE_SIDE, 0) // 2 for n in plane.shape)
    return plane[top : top + _SAMPLE_SIDE, left : left + _SAMPLE_SIDE]


def _level_step(plane: Array) -> float:
    """The least difference between two of its values, which in a count is one photon."""
    steps = np.diff(np.unique(plane).astype(float))
    return float(steps.min()) if steps.size else 0.0


def _impulse_levels(whole: Array) -> Array | None:
    """The ends of the range, if salt and pepper lies on them."""
    plane = _central(whole)
    ends = np.array([plane.min(), plane.max()])
    needed = max(_CROWDED_SHARE * plane.size / 2, _CROWDED_COUNT)  # About half of them are lone.
    if np.isin(plane, ends).sum() <= needed or len(np.unique(plane)) <= _FEWEST_LEVELS:
        return None
    scaled = (plane - np.float64(ends[0])) / np.ptp(ends.astype(np.float64))
    places = np.nonzero(np.minimum(scaled, 1 - scaled) < _NEAR_AN_END)
    values = scaled[places]
    lone = values[abs(_neighbours(scaled, *places) - values).min(axis=0) > _LONE]
    return ends if np.isin(lone, (0, 1)).sum() > max(needed, _ON_AN_END * lone.size) else None


def _impulses(plane: Array, levels: Array) -> HotPixels:
    """The pixels at these levels. A clipped patch is its own median, and so is kept."""
    from scipy import ndimage

    smooth = ndimage.median_filter(plane.astype(np.result_type(plane, np.float32)), _MEDIAN_SIDE)
    places = np.nonzero(np.isin(plane, levels) & (plane != smooth))
    return HotPixels(places, smooth[places])
