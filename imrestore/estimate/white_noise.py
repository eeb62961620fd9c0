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

_PATCH_SIDES = (7, 5, 3)
"""The sides of the patches, in pixels. The largest that gives enough usable patches is taken."""
_PATCHES_PER_PIXEL = 8
"""A covariance needs this many usable patches for each pixel in a patch."""
_PATCH_COUNT = 2400
"""The number of patches that is wanted."""
_QUICK_PATCH_COUNT = 800
"""The number of patches that is wanted for a quick estimate."""
_OVERSAMPLING = 4
"""This many times more patches are drawn if pixels are missing, since some will be unusable."""
_NOISE_DIRECTION_SHARE = 0.25
"""The noise is measured along this share of the principal directions: those of least variance."""
_SMOOTH_PATCH_SHARE = 0.25
"""The noise is measured in this share of the patches: those with the least texture."""


def white_noise(
    data: Array, known: Array | None, extremes: tuple[float, float], magnitude: float, quick: bool
) -> float:
    """Estimate the standard deviation of white noise, in the data's units.

    With too few usable patches it is estimated from the differences between neighbouring pixels.

    Args:
        data: The picture, as (channels, rows, columns).
        known: True where a pixel was measured, for one channel or for each; None if all were.
        extremes: The lower and upper clipping levels. Patches that reach either are not used.
        magnitude: The scale of the values, by which the patches are normalised.
        quick: Whether to use fewer and smaller patches.
    """
    wanted = _QUICK_PATCH_COUNT if quick else _PATCH_COUNT
    sides = _PATCH_SIDES[1:] if quick else _PATCH_SIDES
    for side in sides:
        if min(data.shape[1:]) >= side and magnitude:
            patches = _usable_patches(data, known, extremes, side, wanted)
            if len(patches) >= _PATCHES_PER_PIXEL * side**2:
                return magnitude * _noise_from_patches(patches / magnitude)
    return _noise_from_differences(data, known)


def _usable_patches(
    data: Array, known: Array | None, extremes: tuple[float, float], side: int, wanted: int
) -> Array:
    """Draw about `wanted` random patches that hold no missing or clipped pixel.

    Returns a row for each patch, in order from the top of the picture to the bottom.
    """
    windows = sliding_window_view(data, (side, side), axis=(1, 2))
    count = min(wanted * (1 if known is None else _OVERSAMPLING), windows[..., 0, 0].size)
    rng = np.random.default_rng(0)
    channels, rows, columns = (rng.integers(0, n, count) for n in windows.shape[:3])
    rows.sort()
    patches = windows[channels, rows, columns].reshape(count, -1)
    lowest, highest = extremes
    usable = (patches.min(axis=1) > lowest) & (patches.max(axis=1) < highest)
    if known is not None:
        known_windows = sliding_window_view(known, (side, side), axis=(1, 2))
        usable &= known_windows[channels % len(known), rows, columns].all(axis=(1, 2))
    stride = usable.sum() // wanted or 1
    return patches[usable][::stride]


def _noise_from_patches(patches: Array) -> float:
    """Measure the deviation along the directions of least variance, in the smoothest patches.

    A blur leaves only noise there, whatever its shape. Directions are found in one half of the
    picture and measured in the other, and texture is judged along the remaining directions, so that
    neither choice favours low noise.
    """
    patches = patches - patches.mean(axis=1, keepdims=True)
    variances = []
    for training, measured in permutations(np.array_split(patches, 2)):
        directions = np.linalg.eigh(training.T @ training)[1][:, 1:]  # The first is the mean.
        squares = (measured @ directions) ** 2
        noise_directions = int(_NOISE_DIRECTION_SHARE * directions.shape[1])
        texture = squares[:, noise_directions:].sum(axis=1)
        smooth = texture <= np.quantile(texture, _SMOOTH_PATCH_SHARE)
        variances.append(squares[smooth, :noise_directions].mean())
    return float(np.sqrt(np.mean(variances)))


def _noise_from_differences(data: Array, known: Array | None) -> float:
    """Half the robust deviation of the first channel's differences along the rows."""
    measured = True if known is None else sample(known[:1])
    differences = np.diff(np.where(measured, sample(data[:1]), np.nan))
    return robust_deviation(differences[np.isfinite(differences)]) / 2
