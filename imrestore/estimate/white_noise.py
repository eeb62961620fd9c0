"""Estimate a picture's white noise, by principal component analysis of its patches.

The covariance of noisy patches is the clean patches' plus σ²I. Along the directions V in which
the clean ones hardly vary, σ² is therefore the mean of (Vᵀp)² over the patches p. After Pyatykh,
Hesser and Zheng, "Image noise level estimation by principal component analysis", IEEE Transactions
on Image Processing 22 (2013), with a simpler choice of patches and directions.

The constants were found by trial.
"""

from itertools import permutations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from imrestore.arrays import Array, sample
from imrestore.estimate.deviation import robust_deviation

_SIDES, _PATCHES_PER_PIXEL = (7, 5, 3), 8
"""The largest side is used of which there are this many usable patches for each pixel in one."""
_PATCHES, _QUICK_PATCHES, _OVERDRAW = 2400, 800, 4
"""How many are wanted. This many times more are drawn if pixels are missing."""
_QUIET_SHARE, _SMOOTH_SHARE = 0.25, 0.25
"""The shares of the directions, and of the patches, in which the noise is measured."""


def white_noise(
    data: Array, known: Array | None, extremes: tuple[float, float], magnitude: float, quick: bool
) -> float:
    """The standard deviation, away from missing pixels and from those clipped at `extremes`.

    With too few whole patches it is judged from the differences between neighbours.
    """
    wanted = _QUICK_PATCHES if quick else _PATCHES
    for side in _SIDES[quick:]:
        if min(data.shape[1:]) >= side and magnitude:
            patches = _clean_patches(data, known, extremes, side, wanted)
            if len(patches) >= _PATCHES_PER_PIXEL * side**2:
                return magnitude * _quietest_directions(patches / magnitude)
    steps = np.diff(
        np.where(True if known is None else sample(known[:1]), sample(data[:1]), np.nan)
    )
    return robust_deviation(steps[np.isfinite(steps)]) / 2


def _clean_patches(
    data: Array, known: Array | None, extremes: tuple[float, float], side: int, wanted: int
) -> Array:
    """Random patches, as rows from top to bottom, that hold no missing or clipped pixel."""
    windows = sliding_window_view(data, (side, side), axis=(1, 2))
    count = min(wanted * (1 if known is None else _OVERDRAW), windows[..., 0, 0].size)
    rng = np.random.default_rng(0)
    c, i, j = (rng.integers(0, n, count) for n in windows.shape[:3])
    i.sort()
    patches = windows[c, i, j].reshape(count, -1)
    usable = (patches.min(axis=1) > extremes[0]) & (patches.max(axis=1) < extremes[1])
    if known is not None:
        usable &= sliding_window_view(known, (side, side), (1, 2))[c % len(known), i, j].all((1, 2))
    return patches[usable][:: usable.sum() // wanted or 1]


def _quietest_directions(patches: Array) -> float:
    """The deviation along the principal directions of least variance, in the smoothest patches.

    A blur leaves only noise there, whatever its shape. Directions are found in one half of the
    picture and measured in the other, and texture is judged along the remaining directions, so that
    neither choice favours low noise.
    """
    patches = patches - patches.mean(axis=1, keepdims=True)
    powers = []
    for training, measured in permutations(np.array_split(patches, 2)):
        directions = np.linalg.eigh(training.T @ training)[1][:, 1:]  # The first is the mean.
        squares = (measured @ directions) ** 2
        quiet = int(_QUIET_SHARE * directions.shape[1])
        texture = squares[:, quiet:].sum(axis=1)
        powers.append(squares[texture <= np.quantile(texture, _SMOOTH_SHARE), :quiet].mean())
    return float(np.sqrt(np.mean(powers)))
