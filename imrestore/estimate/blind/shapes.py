"""Resizing, trimming and cleaning kernels, and the pyramid's resampling."""

import math

import numpy as np
import scipy

from imrestore.arrays import Array
from imrestore.measurements.picture.moments import moments

_GROWTH, _MARGIN = 1.1, 4
"""A nearly right kernel's window is so many times its support, and so many pixels more."""


def odd(size: float) -> int:
    return math.ceil(size) | 1


def delta(side: int = 1) -> Array:
    """The kernel of no blur."""
    return resized(np.ones((1, 1), np.float32), side)


def resized(kernel: Array, side: int) -> Array:
    """Padded or cut to a square of this odd side, about index n // 2."""
    padded = np.pad(kernel.astype(np.float32), side)
    return padded[*(slice(n // 2 - side // 2, n // 2 + side // 2 + 1) for n in padded.shape)]


def support(kernel: Array) -> int:
    """The side of the smallest centred square that holds it."""
    return 2 * int(abs(np.argwhere(kernel) - len(kernel) // 2).max()) + 1


def with_room(kernel: Array, largest: int) -> Array:
    """In a window that lets it grow a little, of a side up to `largest`."""
    return resized(kernel, min(odd(_GROWTH * support(kernel) + _MARGIN), largest - 1 | 1))


def recentred(kernel: Array) -> Array:
    """Shifted so that its bounding box is centred, which makes `support` least."""
    places = np.argwhere(kernel)
    return np.roll(kernel, len(kernel) // 2 - (places.min(0) + places.max(0)) // 2, (0, 1))


def centred_on(kernel: Array, centre: Array | float = 0.0) -> Array:
    """Shifted by whole pixels until its centre of mass is nearest `centre`, and trimmed."""
    wide = resized(kernel, 2 * len(kernel) + 2 * math.ceil(np.max(np.abs(centre))) + 1)
    wide = np.roll(wide, np.rint(centre - moments(wide)[0]).astype(int), (0, 1))
    return resized(wide, support(wide))


def subpixel_aligned(kernel: Array, centre: Array | float = 0.0) -> Array:
    """Shifted by under half a pixel, so that `centred_on` can put it right on `centre`."""
    kernel = resized(kernel, len(kernel) + 2)
    shifts = (centre - moments(kernel)[0] + 0.5) % 1 - 0.5
    steps = np.subtract.outer(*[np.arange(len(kernel))] * 2)
    down, across = (np.maximum(1 - abs(steps - shift), 0) for shift in shifts)
    return (down @ kernel @ across.T).astype(np.float32)


def principal_axes(kernel: Array) -> tuple[float, float, float]:
    """The standard deviations along the major and minor axes, and the major's angle in degrees."""
    variances, axes = np.linalg.eigh(moments(kernel, full=True)[1])
    minor, major = np.sqrt(variances.clip(0))
    return major, minor, math.degrees(math.atan2(-axes[0, 1], axes[1, 1])) % 180


def pruned(kernel: Array, threshold: float, island: float = 0.05) -> Array:
    """Without entries under a share `threshold` of the peak, and scaled to sum to 1.

    A connected component with under a share `island` of the mass is taken for noise, and goes too.
    """
    kernel = kernel * (kernel > threshold * kernel.max())
    islands, _ = scipy.ndimage.label(kernel, np.ones((3, 3)))
    masses = np.bincount(islands.ravel(), kernel.ravel())
    kernel = kernel * (masses >= min(island * masses.sum(), masses.max()))[islands]
    return kernel / kernel.sum()


def _distances(old: int, new: int, scale: float) -> Array:
    """From each new pixel to each old one, in old pixels, with the centres together."""
    places = (np.arange(new) - (new - 1) / 2) / scale + (old - 1) / 2
    return abs(places[:, None] - np.arange(old)).astype(np.float32)


def enlarged(kernel: Array, scale: float, side: int) -> Array:
    """By linear interpolation, into a square of this side."""
    shares = np.maximum(1 - _distances(len(kernel), side, scale), 0)
    kernel = shares @ kernel @ shares.T
    return kernel / kernel.sum()


def downsampled(image: Array, scale: float) -> Array:
    """By Keys's cubic, stretched so that nothing is aliased."""
    for _ in range(2 * (scale < 1)):
        d = np.minimum(_distances(len(image), round(scale * len(image)), scale) * scale, 2)
        shares = np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)
        image = image.T @ (shares / shares.sum(axis=1, keepdims=True)).T
    return image
