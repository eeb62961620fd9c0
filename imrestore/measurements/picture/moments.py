"""Where a kernel lies, and how wide it is."""

import numpy as np

from imrestore.arrays import Array

_FINE_STEP = 0.02
"""In pixels: a profile is interpolated to this, to measure its width."""


def moments(kernel: Array, full: bool = False) -> tuple[Array, Array]:
    """Compute the centroid and the spread of a kernel's absolute values, in pixels.

    Returns the centroid's offset from index n // 2 along each axis, and the standard deviation
    along each axis or, if `full` is set, the covariance matrix.
    """
    sums = abs(kernel)
    for size in kernel.shape:  # This leaves sums[p, q, …] = Σ |k|·y^p·x^q·… for powers up to 2.
        offsets = np.arange(size) - size // 2
        sums = np.tensordot(sums, offsets[:, None] ** [0, 1, 2], (0, 0))
    total = sums.flat[0]
    first_powers = np.eye(kernel.ndim, dtype=int)
    second_powers = first_powers[:, None] + first_powers[..., None]
    centroid = sums[*first_powers] / total
    covariance = sums[*second_powers] / total - np.outer(centroid, centroid)
    if full:
        return centroid, covariance
    return centroid, np.sqrt(covariance.diagonal().clip(0))


def half_maximum_width(kernel: Array) -> float:
    """A 2-D kernel's FWHM in pixels: the mean along the row and the column of its peak."""
    row, column = np.unravel_index(kernel.argmax(), kernel.shape)
    widths = []
    for profile in (np.pad(kernel[row], 1), np.pad(kernel[:, column], 1)):
        fine = np.interp(np.arange(0, profile.size, _FINE_STEP), range(profile.size), profile)
        widths.append(np.count_nonzero(fine > profile.max() / 2) * _FINE_STEP)
    return float(np.mean(widths))
