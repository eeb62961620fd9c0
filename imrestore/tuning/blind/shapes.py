"""Resizing, trimming and cleaning kernels and pictures."""

import math

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.picture.measured_psf import moments


def odd(size: float) -> int:
    return math.ceil(size) | 1


def spike(side: int = 1) -> Array:
    """No blur."""
    return framed(np.ones((1, 1), np.float32), side)


def framed(kernel: Array, side: int) -> Array:
    """Padded or cut to a square of this odd side, about index n // 2."""
    padded = np.pad(kernel.astype(np.float32), side)
    return padded[*(slice(n // 2 - side // 2, n // 2 + side // 2 + 1) for n in padded.shape)]


def support(kernel: Array) -> int:
    """The side of the smallest centred square that holds it."""
    return 2 * int(abs(np.argwhere(kernel) - len(kernel) // 2).max()) + 1


def boxed(kernel: Array) -> Array:
    """Shifted so that its support is as small as can be."""
    places = np.argwhere(kernel)
    return np.roll(kernel, len(kernel) // 2 - (places.min(0) + places.max(0)) // 2, (0, 1))


def balanced(kernel: Array, centre: Array | float = 0.0) -> Array:
    """Shifted by whole pixels until its centre of mass is nearest `centre`, and trimmed."""
    wide = framed(kernel, 2 * len(kernel) + 2 * math.ceil(np.max(np.abs(centre))) + 1)
    wide = np.roll(wide, np.rint(centre - spread(wide)[0]).astype(int), (0, 1))
    return framed(wide, support(wide))


def in_phase(kernel: Array, centre: Array | float = 0.0) -> Array:
    """Shifted by under half a pixel, so that `balanced` can put it right on `centre`."""
    kernel = framed(kernel, len(kernel) + 2)
    shifts = (centre - spread(kernel)[0] + 0.5) % 1 - 0.5
    steps = np.subtract.outer(*[np.arange(len(kernel))] * 2)
    down, across = (np.maximum(1 - abs(steps - shift), 0) for shift in shifts)
    return (down @ kernel @ across.T).astype(np.float32)


def spread(kernel: Array) -> tuple[Array, Array, float]:
    """The centre of mass, the deviations across and along it, and its angle in degrees."""
    centre, covariance = moments(kernel, full=True)
    variances, axes = np.linalg.eigh(covariance)
    angle = math.degrees(math.atan2(-axes[0, 1], axes[1, 1])) % 180
    return centre, np.sqrt(variances.clip(0)), angle


def pruned(kernel: Array, share: float, island: float = 0.05) -> Array:
    """Without values under a share of the peak, or islands under one of the mass. Sums to 1."""
    from scipy import ndimage

    kernel = kernel * (kernel > share * kernel.max())
    islands, _ = ndimage.label(kernel, np.ones((3, 3)))
    masses = np.bincount(islands.ravel(), kernel.ravel())
    kernel = kernel * (masses >= min(island * masses.sum(), masses.max()))[islands]
    return kernel / kernel.sum()


def widened(values: Array, side: int) -> Array:
    """The mean over a square of this odd side about each pixel."""
    from scipy import ndimage

    return ndimage.uniform_filter(values.astype(np.float32, copy=False), side, mode="constant")


def _distances(old: int, new: int, scale: float) -> Array:
    """From each new pixel to each old one, in old pixels, with the centres together."""
    places = (np.arange(new) - (new - 1) / 2) / scale + (old - 1) / 2
    return abs(places[:, None] - np.arange(old)).astype(np.float32)


def enlarged(kernel: Array, scale: float, side: int) -> Array:
    shares = np.maximum(1 - _distances(len(kernel), side, scale), 0)
    kernel = shares @ kernel @ shares.T
    return kernel / kernel.sum()


def reduced(picture: Array, scale: float) -> Array:
    """By Keys's cubic, stretched so that nothing is aliased."""
    for _ in range(2 * (scale < 1)):
        d = np.minimum(_distances(len(picture), round(scale * len(picture)), scale) * scale, 2)
        shares = np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2)
        picture = picture.T @ (shares / shares.sum(axis=1, keepdims=True)).T
    return picture
