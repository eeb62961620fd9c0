"""Blur kernels by name, and the blur that a kernel makes."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.picture.moments import moments
from imrestore.operators.filters import convolution
from imrestore.operators.fourier import Fourier, fast_length
from imrestore.options import specs

GAUSSIAN_REACH = 4
"""A Gaussian with no given size is followed for this many standard deviations from its centre."""
_MOFFAT_BETA = 3.0
"""The default exponent β of a Moffat profile: a usual one for seeing."""
_MOFFAT_TAIL = 0.005
"""A Moffat profile is cut off where this share of its light lies further out."""
_MOFFAT_WIDTHS = 8
"""Its wings are followed for at most this many full widths at half maximum."""


def _offsets(size: int) -> Array:
    return np.arange(size) - size // 2


def _gaussian(sigma: float, size: int | None = None, z: float | None = None) -> Array:
    def line(deviation: float, side: int | None) -> Array:
        offsets = _offsets(side or 2 * math.ceil(GAUSSIAN_REACH * deviation) + 1)
        return np.exp(-0.5 * (offsets / max(deviation, 1e-3)) ** 2)

    plane = np.outer(line(sigma, size), line(sigma, size))
    return plane if z is None else line(z, None)[:, None, None] * plane


def _disk(radius: float) -> Array:
    """Each pixel's share of the disk: exact down each of 16 columns within the pixel."""
    radius = max(radius, 0.5)
    centres = _offsets(2 * math.ceil(radius - 0.5) + 1)
    covered = np.zeros((centres.size, centres.size))
    for shift in (np.arange(16) - 7.5) / 16:
        half = np.sqrt(np.maximum(radius**2 - (centres + shift) ** 2, 0))
        top, bottom = centres[:, None] + 0.5, centres[:, None] - 0.5
        covered += np.maximum(np.minimum(top, half) - np.maximum(bottom, -half), 0)
    return np.asarray(covered + covered.T)


def _motion(length: float, angle: float = 0.0) -> Array:
    """A line one pixel wide, whose edges and ends fade over a pixel."""
    right = _offsets(2 * math.ceil(length / 2) + 3)
    up = -right[:, None]
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    along, beside = right * cos + up * sin, up * cos - right * sin
    line = np.clip((length + 1) / 2 - abs(along), 0, 1) * np.clip(1 - abs(beside), 0, 1)
    return np.asarray(line.round(12) + (abs(along) + abs(beside) == 0) * (length < 1))


def moffat(fwhm: float, beta: float = _MOFFAT_BETA, reach: float = math.inf) -> Array:
    """Sample the profile (1 + r²/α²)^−β (Moffat, 1969), as (rows, columns) with a peak of 1.

    `fwhm` is its full width at half maximum, in pixels. It extends to where `_MOFFAT_TAIL` of its
    light is left, but at most `_MOFFAT_WIDTHS` widths or `reach` pixels from its centre.
    """
    alpha = fwhm / 2 / math.sqrt(2 ** (1 / beta) - 1)
    tail = math.expm1(min(-math.log(_MOFFAT_TAIL) / (beta - 1), 30))
    offsets = _offsets(
        2 * math.ceil(min(alpha * math.sqrt(tail), _MOFFAT_WIDTHS * fwhm, reach)) + 1
    )
    return np.asarray((1 + (offsets[:, None] ** 2 + offsets**2) / max(alpha, 1e-3) ** 2) ** -beta)


def _rational(size: int) -> Array:
    return np.asarray(1 / (1 + _offsets(size)[:, None] ** 2 + _offsets(size) ** 2))


_MAKERS: dict[str, Callable[..., Array]] = {
    "uniform": lambda size: np.ones((size, size)),
    "gaussian": _gaussian,
    "disk": _disk,
    "motion": _motion,
    "moffat": moffat,
    "rational": _rational,
    "identity": lambda: np.ones((1, 1)),
}


def from_spec(spec: specs.Spec) -> Array:
    """Build the kernel that a spec names, as (1, *grid). It is not yet scaled to sum to 1."""
    return _MAKERS[spec.name](**spec.arguments)[None]


def cut(kernel: Array, reaches: Iterable[int]) -> Array:
    """Crop (channels, *grid) to at most `reaches` pixels from index n // 2 along each axis."""
    spans = zip(kernel.shape[1:], reaches, strict=True)
    return kernel[:, *(slice(max(n // 2 - reach, 0), n // 2 + reach + 1) for n, reach in spans)]


def trimmed(kernel: Array) -> Array:
    """Crop the border of zeros from (channels, *grid), as far as the centre stays at n // 2."""
    used, axes = kernel != 0, range(1, kernel.ndim)
    lines = (np.moveaxis(used, a, 0).reshape(used.shape[a], -1).any(axis=1) for a in axes)
    return cut(
        kernel,
        [abs(_offsets(n)[line]).max() for n, line in zip(used.shape[1:], lines, strict=True)],
    )


def narrowed(kernel: Array, width: float) -> Array | None:
    """Shrink a kernel towards its centroid, to the share `width` of its width, and trim it.

    Returns None if only one pixel is left, which is no blur.
    """
    smaller = trimmed(drawn_in(kernel, width))
    return None if smaller[0].size == 1 else smaller


def drawn_in(kernel: Array, width: float) -> Array:
    """Shrink a kernel's rows and columns towards its centroid, to the share `width` of its width.

    The array's shape and sum are kept. All leading axes share one centroid.
    """
    shares, total = [], abs(kernel).reshape(-1, *kernel.shape[-2:]).sum(axis=0)
    for size, centre in zip(total.shape, moments(total)[0], strict=True):
        offsets = _offsets(size)
        places = centre + width * (offsets - centre)
        # Each pixel becomes a shorter box, which the new pixels share by overlap.
        ends = (offsets[:, None] + [[[0.5]], [[-0.5]]] - places) / max(width, 1e-3)
        shares.append(np.subtract(*ends.clip(-0.5, 0.5)))
    return shares[0] @ kernel @ shares[1].T


def blur(picture: Array, kernel: Array, periodic: bool) -> Array:
    """Convolve each channel of (channels, *grid) with its kernel, in double precision.

    The kernel has one channel or one for each. The edges wrap if `periodic`, and otherwise mirror.
    """
    padding, field = [(0, 0)], []
    for size, side in zip(picture.shape[1:], kernel.shape[1:], strict=True):
        reach = 0 if periodic else side // 2
        padding.append((reach, 0 if periodic else fast_length(size + 2 * reach) - size - reach))
        field.append(slice(reach, reach + size))
    blurred = np.empty(picture.shape)
    for c, plane in enumerate(picture):  # One at a time, to save memory.
        padded = np.pad(plane[None], padding, "symmetric").astype(np.float64)
        fourier = Fourier(padded.shape[1:], padded.dtype)
        blurred[c] = convolution(kernel[None, c % len(kernel)], fourier)(padded)[0][*field]
    return blurred
