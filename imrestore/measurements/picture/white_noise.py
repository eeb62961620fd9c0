"""Estimate a picture's white noise."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imrestore.arrays import Array, sample
from imrestore.measurements.noise import robust_deviation

_PATCHES = 2400


def white_noise(
    data: Array, known: Array | None, extremes: tuple[float, float], magnitude: float, quick: bool
) -> float:
    """The standard deviation, away from missing pixels and from those clipped at `extremes`."""
    for side in (7, 5, 3)[quick:]:
        if min(data.shape[1:]) >= side and magnitude:
            patches = _clean_patches(data, known, extremes, side, _PATCHES // (3 if quick else 1))
            if len(patches) >= 8 * side**2:
                return magnitude * _quietest_directions(patches / magnitude)
    steps = np.diff(np.where(True if known is None else sample(known), sample(data[:1]), np.nan))
    return robust_deviation(steps[np.isfinite(steps)]) / 2


def _clean_patches(
    data: Array, known: Array | None, extremes: tuple[float, float], side: int, wanted: int
) -> Array:
    """Random patches, as rows from top to bottom, that hold no missing or clipped pixel."""
    windows = sliding_window_view(data, (side, side), axis=(1, 2))
    count = min(wanted * (1 if known is None else 4), windows[..., 0, 0].size)
    rng = np.random.default_rng(0)
    c, i, j = (rng.integers(0, n, count) for n in windows.shape[:3])
    i.sort()
    if known is not None:
        whole = sliding_window_view(known[0], (side, side))[i, j].all(axis=(1, 2))
        c, i, j = c[whole], i[whole], j[whole]
    patches = np.ascontiguousarray(windows[c, i, j].reshape(len(i), side * side).T)
    patches = patches[
        :, (patches.min(axis=0) > extremes[0]) & (patches.max(axis=0) < extremes[1])
    ].T
    return patches[:: len(patches) // wanted or 1]


def _quietest_directions(patches: Array) -> float:
    """The deviation along the principal directions of least variance, in the calmest patches.

    A blur leaves only noise there, whatever its shape. Directions are found in one half of the
    picture and measured in the other, and calm is judged along the remaining directions, so that
    neither choice favours low noise.
    """
    patches = patches - patches.mean(axis=1, keepdims=True)
    halves = np.array_split(patches, 2)
    powers = []
    for taught, measured in (halves, halves[::-1]):
        directions = np.linalg.eigh(taught.T @ taught)[1][:, 1:]
        squares = (measured @ directions) ** 2
        quiet = directions.shape[1] // 4
        texture = squares[:, quiet:].sum(axis=1)
        powers.append(squares[texture <= np.quantile(texture, 0.25), :quiet].mean())
    return math.sqrt(np.mean(powers))
