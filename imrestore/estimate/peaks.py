"""Find the images of point sources, and average them into a PSF. This serves stars and beads.

Pictures here have one channel, and two or three axes. Places are (sources, axes), in pixels.
"""

from itertools import product

import numpy as np

from imrestore.arrays import Array

_OUTLIER = 4
"""A value this many deviations from the sources' median is a neighbour's or a cosmic ray's."""
_MISMATCH = 0.15
"""Beside their noise, sources differ by this share of the PSF's value, as from a slight shift."""
_FEWEST_FOR_MEDIAN = 3
"""Of two values the lower is trusted, since a neighbour only adds light."""


def local_maxima(values: Array, least: float, margin: int) -> Array:
    """The places above `least` that no neighbour exceeds, highest first.

    Each lies at least `margin` pixels from the edges. Of equal neighbours the first is kept.
    """
    padded = np.pad(values, 1, constant_values=-np.inf)
    flat = padded.ravel()
    found = np.flatnonzero(flat > least)
    strides = np.array(padded.strides) // padded.itemsize
    for direction in product((0, -1, 1), repeat=values.ndim):
        step = strides @ direction
        own, beside = flat[found], flat[found + step]
        found = found[own > beside if step < 0 else own >= beside]
    found = found[np.argsort(-flat[found], kind="stable")]
    places = np.stack(np.unravel_index(found, padded.shape), axis=1) - 1
    inside = (places >= margin) & (places < np.subtract(values.shape, margin))
    return places[inside.all(axis=1)]


def cutouts(values: Array, places: Array, reach: int | Array) -> Array:
    """The boxes round whole-pixel places, as (sources, *box). Edges are continued outwards."""
    index = []
    for axis, own in enumerate(np.broadcast_to(reach, values.ndim)):
        line = (places[:, axis, None] + np.arange(-own, own + 1)).clip(0, values.shape[axis] - 1)
        index.append(np.expand_dims(line, [1 + a for a in range(values.ndim) if a != axis]))
    return values[*index]


def centred_cutouts(values: Array, centres: Array, reach: int | Array) -> Array:
    """The boxes round fractional places, by Fourier interpolation, with NaN beyond the edges.

    Unlike a spline, that does not widen a well-sampled source.
    """
    from scipy import fft

    places = np.rint(centres).astype(int)
    boxes = cutouts(values, places, reach).astype(float)
    for axis, side in enumerate(boxes.shape[1:]):
        others = [1 + a for a in range(values.ndim) if a != axis]
        shifts = (centres - places)[:, axis, None]
        ramp = np.expand_dims(np.exp(2j * np.pi * shifts * fft.rfftfreq(side)), others)
        boxes = fft.irfft(fft.rfft(boxes, axis=1 + axis) * ramp, side, axis=1 + axis)
    for axis, size in enumerate(values.shape):
        side = boxes.shape[1 + axis]
        line = places[:, axis, None] + np.arange(side) - side // 2
        others = [1 + a for a in range(values.ndim) if a != axis]
        boxes = np.where(np.expand_dims((line < 0) | (line >= size), others), np.nan, boxes)
    return boxes


def average(boxes: Array, heights: Array, noise: float) -> tuple[Array, float]:
    """Average centred sources, each scaled to a height of 1, leaving out NaN and outliers.

    The weights are the heights squared, which is least squares under an even noise.

    Args:
        boxes: (sources, *box), with no background.
        heights: Each source's peak.
        noise: The standard deviation of the background.

    Returns:
        The average, which is 0 where no source has a value, and its noise.
    """
    heights = heights.reshape(-1, *[1] * (boxes.ndim - 1))
    scaled = boxes / heights
    ordered = np.sort(scaled, axis=0)  # NaN goes last.
    counts = np.isfinite(scaled).sum(axis=0, keepdims=True)
    lower = np.take_along_axis(ordered, (counts - 1).clip(0) // 2, axis=0)
    upper = np.take_along_axis(ordered, counts // 2, axis=0)
    median = np.where(counts < _FEWEST_FOR_MEDIAN, lower, (lower + upper) / 2)
    median_noise = noise / np.median(heights) / np.sqrt(counts.clip(1))
    deviation = np.hypot(np.hypot(noise / heights, median_noise), _MISMATCH * median)
    weights = heights**2 * (abs(scaled - median) <= _OUTLIER * deviation)
    total = weights.sum(axis=0)
    mean = (weights * np.nan_to_num(scaled)).sum(axis=0) / np.where(total, total, 1)
    return mean, noise / float(np.linalg.norm(heights))


def half_widths(values: Array, place: Array) -> Array:
    """How far a peak reaches above half its height, as (axes, 2): backwards, and forwards.

    Crossings are interpolated linearly. The reach is NaN where the array ends first.
    """
    half = values[*place] / 2
    reaches = np.full((values.ndim, 2), np.nan)
    for axis, at in enumerate(place):
        line = values[*place[:axis], :, *place[axis + 1 :]]
        for side, outwards in enumerate((line[at::-1], line[at:])):
            if n := int(np.argmax(outwards < half)):
                reaches[axis, side] = n - (half - outwards[n]) / (outwards[n - 1] - outwards[n])
    return reaches
