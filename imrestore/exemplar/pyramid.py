"""What patches are compared by, at ever coarser scales.

Beside the colours are two channels of texture, as in Newson et al., "Non-local patch-based image
inpainting" (2017). Without them a coarse scale cannot tell gravel from a smooth grey.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from imrestore.arrays import Array, around, sampled_rows
from imrestore.compiled.patchmatch import HOLE, KNOWN, RADIUS, SIDE

_CHROMA = 2.2
"""How much more a difference of hue counts than one of brightness."""
_TEXTURE, _TEXTURE_SCALE = 8.0, 4.0
"""A channel of texture is √(this × the mean |difference|), over a Gaussian of so many pixels."""
_DEEPEST, _FEWEST_SOURCES = 12, 50
"""A hole starts at the scale where it is at most this deep, if that has so many whole patches."""
_ONE = np.float32(1)


class Colours(NamedTuple):
    """Features are (values − mean) @ matrix: opponent colours, with a variance of 1 in all."""

    mean: Array
    matrix: Array
    unit: float
    """What 1 in the features is in the picture."""

    @classmethod
    def of(cls, picture: Array, known: Array) -> "Colours":
        rows = sampled_rows(known.shape)
        seen = picture[:, rows][:, known[rows]] if known[rows].any() else picture[:, known]
        seen = seen.T.astype(float)
        matrix = np.eye(len(picture))
        if len(picture) >= 3:
            opponents = np.array([[1, 1, 1], [1, 0, -2], [1, -1, 1]]) / np.sqrt([3, 2, 6])
            matrix[:3, :3] = opponents * [1, _CHROMA, _CHROMA]
        unit = math.sqrt((seen @ matrix).var(axis=0).sum()) or float(abs(seen).max()) or 1.0
        return cls(seen.mean(axis=0), matrix / unit, unit)

    def values(self, features: Array) -> Array:
        return features @ np.linalg.inv(self.matrix) + self.mean


class Level(NamedTuple):
    """The arrays of `compiled.patchmatch`. A hole that starts at a finer scale is unused here."""

    features: Array
    state: Array
    sources: Array
    """The centres of the patches that are wholly known."""

    @classmethod
    def of(cls, features: Array, known: Array, holes: Array) -> "Level":
        state = np.pad(known * np.uint8(KNOWN) + holes * np.uint8(HOLE), RADIUS)
        return cls(features, state, ndimage.minimum_filter(state == KNOWN, SIDE, mode="constant"))


def inside(array: Array) -> Array:
    """Without the border."""
    return array[RADIUS:-RADIUS, RADIUS:-RADIUS]


def halved(array: Array, combine: np.ufunc = np.add) -> Array:
    """Each block of 2×2 pixels as one. An odd last row or column counts twice."""
    for axis in (0, 1):
        lines = array.swapaxes(0, axis)
        joined = lines[::2].copy(order="K")
        combine(joined[: len(lines) // 2], lines[1::2], out=joined[: len(lines) // 2])
        if len(lines) % 2:
            combine(joined[-1], lines[-1], out=joined[-1])
        array = joined.swapaxes(0, axis)
    return array


def _bordered(shape: tuple[int, ...], channels: int) -> Array:
    return np.zeros((*(n + 2 * RADIUS for n in shape), channels), np.float32)


def _features(picture: Array, known: Array, colours: Colours) -> Array:
    whole = _bordered(known.shape, len(picture) + 2)
    features = inside(whole)
    for row, values, seen in zip(features, picture.swapaxes(0, 1), known, strict=True):
        row[:, :-2] = (values.T - colours.mean) @ colours.matrix * seen[:, None]
    brightness, size = features[..., 0].copy(), tuple(map(slice, known.shape))
    for axis in (0, 1):  # Texture varies slowly, so it is found at half the size.
        counted = known & np.roll(known, -1, axis)
        counted.swapaxes(0, axis)[-1] = False
        total, count = (
            ndimage.gaussian_filter(halved(each), _TEXTURE_SCALE / 2)
            for each in (abs(np.roll(brightness, -1, axis) - brightness) * counted, counted * _ONE)
        )
        texture = np.sqrt(_TEXTURE * total / np.maximum(count, 1e-3))
        features[..., axis - 2] = texture.repeat(2, 0).repeat(2, 1)[size] * known
    return whole


def pyramid(picture: Array, known: Array, pieces: Array, colours: Colours) -> list[Level]:
    """From fine to coarse, for (channels, rows, columns) whose holes are labelled in `pieces`."""
    scales = np.zeros(known.shape, np.uint8)  # At how many each pixel's hole is filled.
    for label, box in enumerate(ndimage.find_objects(pieces), 1):
        box = around(box, 1)
        depth = ndimage.distance_transform_edt(own := pieces[box] == label).max()
        scales[box][own] = 1 + math.ceil(math.log2(max(depth / _DEEPEST, 1)))
    levels = [Level.of(_features(picture, known, colours), known, scales > 0)]
    for n in range(1, scales.max()):
        count, scales = halved(known.astype(np.uint8)), halved(scales, np.maximum)
        known, features = count >= 2, _bordered(count.shape, len(picture) + 2)
        inside(features)[...] = halved(inside(levels[-1].features))
        inside(features)[...] *= (known / np.maximum(count, _ONE))[..., None]
        level = Level.of(features, known, ~known & (scales > n))
        if level.sources.sum() < _FEWEST_SOURCES or HOLE not in level.state:
            break
        levels.append(level)
    return levels
