"""Blur kernels: from a spec or an array to (channels, rows, columns), summing to 1."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.layout import Labelled, size_text, unlabelled
from imrestore.limits import MAX_KERNEL_SIDE
from imrestore.measurements.dataset import Source
from imrestore.measurements.picture.measured_psf import check_placing, cleaned, moments
from imrestore.operators.filters import convolution
from imrestore.operators.fourier import Fourier, fast_length
from imrestore.options import specs


def _offsets(size: int) -> Array:
    return np.arange(size) - size // 2


def _gaussian(sigma: float, size: int | None = None) -> Array:
    line = np.exp(-0.5 * (_offsets(size or 2 * math.ceil(4 * sigma) + 1) / max(sigma, 1e-3)) ** 2)
    return np.outer(line, line)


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


def _rational(size: int) -> Array:
    return np.asarray(1 / (1 + _offsets(size)[:, None] ** 2 + _offsets(size) ** 2))


_MAKERS: dict[str, Callable[..., Array]] = {
    "uniform": lambda size: np.ones((size, size)),
    "gaussian": _gaussian,
    "disk": _disk,
    "motion": _motion,
    "rational": _rational,
    "identity": lambda: np.ones((1, 1)),
}


def from_spec(spec: specs.Spec) -> Array:
    """One channel, not yet scaled."""
    return _MAKERS[spec.name](**spec.arguments)[None]


def make_kernel(
    source: Source | None, flip: bool, shape: tuple[int, ...], notes: list[str]
) -> Array | None:
    """The kernel for pictures of `shape` (channels, rows, columns); None if it does not blur,
    or has yet to be found."""
    if source is None or (isinstance(source, specs.Spec) and source.name == "auto"):
        return None
    if isinstance(source, list):
        if any(isinstance(each, specs.Spec) and each.name == "auto" for each in source):
            raise InputError("--kernel auto finds one blur for all channels: give it alone")
        return _stacked([make_kernel(each, flip, (1, *shape[1:]), notes) for each in source], shape)
    if isinstance(source, specs.Spec):
        if (longest := _length(source)) > 2 * max(shape[1:]):  # Refuse before building it.
            raise _too_large(f"{longest:.0f} long", shape)
        kernel = from_spec(source)
    else:
        kernel = np.stack([cleaned(psf, notes) for psf in _arranged(source, shape[0])])
        for psf in kernel if kernel.any() and not _wraps(abs(kernel).sum(axis=0)) else ():
            check_placing(psf)
    kernel = kernel / (abs(kernel).max() or 1)  # Keeps the sums finite.
    sums = kernel.sum(axis=(1, 2), keepdims=True)
    if (abs(sums) <= 1e-6 * abs(kernel).sum(axis=(1, 2), keepdims=True)).any():
        raise InputError("the kernel sums to zero: give a blur, whose entries have a positive sum")
    kernel = _trimmed((kernel[:, ::-1, ::-1] if flip else kernel) / sums)
    if kernel.shape[1] > shape[1] or kernel.shape[2] > shape[2]:
        raise _too_large(size_text(kernel.shape), shape)
    if max(kernel.shape) > MAX_KERNEL_SIDE + 1:
        raise InputError(f"the kernel is over the limit of {MAX_KERNEL_SIDE} pixels: crop it")
    return None if kernel[0].size == 1 else kernel


def _stacked(kernels: list[Array | None], shape: tuple[int, ...]) -> Array:
    if len(kernels) != shape[0]:
        raise InputError(
            f"--kernel lists {len(kernels)} blurs and the image has {shape[0]} channels: "
            "give one, or one for each channel"
        )
    each = [np.ones((1,) * len(shape)) if kernel is None else kernel for kernel in kernels]
    sides = np.max([kernel.shape for kernel in each], axis=0) | 1
    margins = (
        [(m // 2 - n // 2, m - n - m // 2 + n // 2) for m, n in zip(sides, k.shape, strict=True)]
        for k in each
    )
    return np.concatenate([np.pad(k, margin) for k, margin in zip(each, margins, strict=True)])


def _length(spec: specs.Spec) -> float:
    given = spec.arguments
    return (
        given.get("size")
        or given.get("length")
        or 2 * given.get("radius", 4 * given.get("sigma", 0))
    )


def _too_large(size: str, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"the kernel ({size}) is larger than the image ({size_text(shape)}): use a smaller kernel"
    )


def _arranged(source: Array | Labelled, channels: int) -> Array:
    """As (channels, rows, columns)."""
    array, named = unlabelled(source), source.axes if isinstance(source, Labelled) else None
    if array.dtype.kind not in "buif" or not 1 <= array.ndim <= 3 or array.size == 0:
        raise InputError(
            f"the kernel is a {array.dtype} array of shape {array.shape}: give a real 2-D table"
        )
    if not np.isfinite(array).all():
        raise InputError("the kernel holds NaN or infinity: replace those entries by numbers")
    kernel = np.atleast_2d(array).astype(np.float64)
    if kernel.ndim == 2:
        kernel = kernel[None]
    elif kernel.shape[-1] in (1, 3, channels) or len(kernel) not in (1, channels):
        kernel = np.moveaxis(kernel, -1, 0)
    colour = "c" in named if named else array.shape[-1] in (3, 4)
    if (kernel == kernel[0]).all() and (colour or len(kernel) == channels):
        kernel = kernel[:1]
    if len(kernel) not in (1, channels) and not colour:
        raise InputError(f"the kernel has shape {array.shape}, as a volume's would: give a 2-D one")
    if len(kernel) not in (1, channels):
        raise InputError(
            f"the kernel has {len(kernel)} different channels and the image {channels}: "
            "give a grey kernel, or one for each channel"
        )
    return kernel


def _wraps(weight: Array) -> bool:
    """Whether the kernel is stored round the corners, of which it warns."""
    rows, columns = weight.shape
    corners = weight[:: max(rows - 1, 1), :: max(columns - 1, 1)]
    wrapped = corners.min() > weight[rows // 2, columns // 2] or weight[0, 0] == weight.sum() > 0
    if min(rows, columns) > 2 and wrapped and weight[0, 0] == weight.max():
        warn(
            "the kernel's weight lies in its corners, as after ifftshift or on a white "
            "background: store it bright on black and centred (fftshift)"
        )
        return True
    return False


def _trimmed(kernel: Array) -> Array:
    """Without the border of zeros, as far as the centre stays at n // 2."""
    window = []
    for size, other_axes in zip(kernel.shape[1:], ((0, 2), (0, 1)), strict=True):
        reach = abs(_offsets(size)[kernel.any(axis=other_axes)]).max()
        window.append(slice(max(size // 2 - reach, 0), size // 2 + reach + 1))
    return kernel[:, window[0], window[1]]


def narrowed(kernel: Array, width: float) -> Array | None:
    """The kernel drawn in towards its centre of mass, to a share of its width."""
    shares = []
    for size, centre in zip(kernel.shape[1:], moments(abs(kernel).sum(axis=0))[0], strict=True):
        offsets = _offsets(size)
        places = centre + width * (offsets - centre)
        # Each pixel becomes a shorter box, which the new pixels share by overlap.
        ends = (offsets[:, None] + [[[0.5]], [[-0.5]]] - places) / max(width, 1e-3)
        shares.append(np.subtract(*ends.clip(-0.5, 0.5)))
    smaller = _trimmed(shares[0] @ kernel @ shares[1].T)
    return None if smaller[0].size == 1 else smaller


def describe_kernel(requested: Any, loaded: Source | None) -> str | None:
    """The summary's `kernel`: the spec or the file's name, or else words."""
    if isinstance(loaded, np.ndarray) and not isinstance(requested, str):
        return f"the given {'×'.join(map(str, loaded.shape))} array"
    return requested


def blur(picture: Array, kernel: Array, periodic: bool) -> Array:
    """Convolve (channels, rows, columns) in double precision; edges wrap or mirror."""
    padding = [(0, 0)] * 3
    if not periodic:
        for axis in (1, 2):
            size, reach = picture.shape[axis], kernel.shape[axis] // 2
            padding[axis] = reach, fast_length(size + 2 * reach) - size - reach
    (top, _), (left, _) = padding[1:]
    blurred = np.empty(picture.shape)
    for c, plane in enumerate(picture):  # One at a time, to save memory.
        padded = np.pad(plane[None], padding, "symmetric").astype(np.float64)
        whole = convolution(kernel[None, c % len(kernel)], Fourier(padded.shape[1:], padded.dtype))(
            padded
        )
        blurred[c] = whole[0, top : top + picture.shape[1], left : left + picture.shape[2]]
    return blurred
