"""Single pixels that no blurred scene could have made, round which deblurring would draw rings."""

import numpy as np

from imrestore.arrays import Array

# A spike must clear its neighbours by this many times their range.
_RANGES = 2.5
# More spikes than this are the picture's own detail.
_MOST = 2e-3
_ROWS = 64


def _neighbours(plane: Array, i: Array, j: Array) -> Array:
    """The eight round each pixel, with the edges mirrored."""
    rows, columns = (n - 1 for n in plane.shape)
    around = [(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if a or b]
    places = (
        (rows - abs(rows - abs(i + a)), columns - abs(columns - abs(j + b))) for a, b in around
    )
    return np.array([plane[place] for place in places], np.float64)


def _spikes(plane: Array, least: float) -> tuple[Array, Array]:
    found = []
    for top in range(0, len(plane), _ROWS):  # Only what stands out along its row is looked into.
        band = np.pad(plane[top : top + _ROWS], ((0, 0), (1, 1)), "reflect")
        band = band.astype(np.result_type(band, np.float32), copy=False)
        steps = abs(band[:, 1:] - band[:, :-1]) > least
        turns = (band[:, 1:-1] > band[:, :-2]) == (band[:, 1:-1] > band[:, 2:])
        found.append(top * plane.shape[1] + np.flatnonzero(steps[:, 1:] & steps[:, :-1] & turns))
    i, j = np.divmod(np.concatenate(found), plane.shape[1])
    around, value = _neighbours(plane, i, j), plane[i, j]
    low, high = around.min(axis=0), around.max(axis=0)
    spike = np.maximum(value - high, low - value) > _RANGES * (high - low) + least
    return i[spike], j[spike]


def without_hot_pixels(
    data: Array, kernel: Array, known: Array | None, least: float
) -> tuple[Array, int]:
    """(channels, rows, columns) with each hot or dead pixel at its neighbours' median, and a count.

    A spike lower than `least` is let be.
    """
    points = np.pad(kernel, ((0, 0), (1, 1), (1, 1)))
    if min(data.shape[1:]) < 3 or any(_spikes(p, 0.05 * p.max())[0].size for p in points):
        return data, 0  # Under such a kernel a star is a spike too.
    mended, count = data, 0
    for c, plane in enumerate(data):
        i, j = _spikes(plane, least)
        if known is not None:
            seen = known[0, i, j] & _neighbours(known[0], i, j).all(axis=0)
            i, j = i[seen], j[seen]
        if 0 < i.size <= max(_MOST * plane.size, 3):
            mended, count = mended if count else data.copy(), count + i.size
            mended[c, i, j] = np.median(_neighbours(plane, i, j), axis=0)
    return mended, count
