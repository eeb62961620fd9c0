"""A kernel from a file or an array: what its axes are, and bringing it to the picture's scale."""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.layout import Labelled, arranged, unlabelled

_VOXEL_TOLERANCE = 0.01
"""A PSF's voxels are the stack's if they differ by under this share. A free choice."""
_DOUBTFUL_VOXEL_RATIO = 3.5
"""If the voxels differ by more than this factor a file is probably miscalibrated. A free choice."""
_MAX_VOXEL_RATIO = 16
"""If the voxels differ by this factor a file is surely miscalibrated. A free choice."""
_LISTED_DECIMALS = 8
"""Of a kernel that was found, as a recipe lists it: more than single precision holds."""


def has_depth(source: Array | Labelled, channels: int) -> bool:
    """Whether a kernel is three-dimensional, for a picture with this many channels.

    As many planes as the picture has channels are read as one 2-D kernel for each channel.
    """
    if isinstance(source, Labelled):
        sizes = dict(zip(source.axes, source.values.shape, strict=True))
        own_channels = sizes.get("c", 1)
        planes = source.values.size // (sizes["y"] * sizes["x"] * own_channels or 1)
        return planes > 1 and (planes != channels or own_channels > 1)
    if source.ndim != 3:
        return source.ndim == 4
    grey_saved_as_rgb = source.shape[-1] in (3, 4) and (source == source[..., :1]).all()
    channels_last = source.shape[-1] in (1, channels)
    channels_first = len(source) in (1, channels)
    return not (grey_saved_as_rgb or channels_last or channels_first)


def as_channels(source: Array | Labelled, channels: int) -> Array:
    """Check a kernel, and arrange it in double precision as (channels, [planes,] rows, columns).

    The result has one channel if all are alike, and otherwise as many as the picture.
    """
    array = unlabelled(source)
    if array.dtype.kind not in "buif" or not array.size or array.squeeze().ndim > 4:
        raise InputError(
            f"the kernel is a {array.dtype} array of shape {array.shape}: give a real 2-D table"
            " or 3-D stack"
        )
    if not np.isfinite(array).all():
        raise InputError("the kernel holds NaN or infinity: replace those entries by numbers")
    if isinstance(source, Labelled):
        kernel = _arranged_by_labels(source, channels)
    else:
        kernel = _arranged_by_shape(array, channels)
    if (kernel == kernel[0]).all():
        kernel = kernel[:1]
    if len(kernel) not in (1, channels) or kernel.ndim > 4:
        raise InputError(
            f"the kernel has {len(kernel)} different channels and the image {channels}: "
            "give a grey kernel, or one for each channel"
        )
    return kernel


def _arranged_by_labels(source: Labelled, channels: int) -> Array:
    """Put the channels first. All other pages become planes or, without depth, channels."""
    pages = "".join(axis for axis in source.axes if axis not in "cyx")
    kernel = arranged(source.values.astype(np.float64), source.axes, "c" + pages + "yx")
    if has_depth(source, channels):
        return kernel.reshape(len(kernel), -1, *kernel.shape[-2:])
    return kernel.reshape(-1, *kernel.shape[-2:])


def _arranged_by_shape(array: Array, channels: int) -> Array:
    """Put the channels first, guessing from the shape which axis they are, if any."""
    kernel = np.atleast_2d(array).astype(np.float64)
    if kernel.ndim == 2 or (kernel.ndim == 3 and has_depth(kernel, channels)):
        return kernel[None]
    if kernel.shape[-1] in (1, 3, channels) or len(kernel) not in (1, channels):
        return np.moveaxis(kernel, -1, 0)
    return kernel


def resampled(
    psf: Array, own: tuple[float, ...], wanted: tuple[float, ...], unit: str, notes: list[str]
) -> Array:
    """Resample a PSF about index n // 2, so that each new voxel gets the light that it covers.

    Args:
        psf: One channel.
        own: Its voxel's size along each axis.
        wanted: The picture's voxel size.
        unit: The unit of both, as it follows a number in a message.
        notes: Gains a note of the resampling, unless that is doubtful enough for a warning.
    """
    if np.allclose(own, wanted, rtol=_VOXEL_TOLERANCE, atol=0):
        return psf
    message = (
        f"the PSF is resampled from steps of {_voxel_text(own)}{unit} "
        f"to the image's {_voxel_text(wanted)}{unit}"
    )
    doubtful = abs(np.log(np.divide(own, wanted))).max() > np.log(_DOUBTFUL_VOXEL_RATIO)
    if doubtful and psf.ndim > 2:
        warn(f"{message}: check that both files are calibrated")
    else:
        notes.append(message)
    for axis, old, new in zip(range(psf.ndim), own, wanted, strict=True):
        if not 1 / _MAX_VOXEL_RATIO < old / new < _MAX_VOXEL_RATIO:
            raise InputError(
                f"the PSF's steps are {old / new:.3g} times the image's: "
                "correct one of the files, or give --voxel"
            )
        psf = _resampled_along(psf, axis, old, new)
    return psf


def _voxel_text(voxel: tuple[float, ...]) -> str:
    return "×".join(f"{size:.3g}" for size in voxel)


def _resampled_along(psf: Array, axis: int, old: float, new: float) -> Array:
    """Change the step along one axis from `old` to `new`.

    The cumulative sum is interpolated by a monotone cubic and differenced, which makes no negative
    light.
    """
    from scipy.interpolate import PchipInterpolator

    size = psf.shape[axis]
    old_edges = np.arange(size + 1) - size // 2 - 0.5
    reach = int(size // 2 * old / new)
    new_edges = ((np.arange(-reach, reach + 2) - 0.5) * new / old).clip(old_edges[0], old_edges[-1])
    cumulative = np.insert(psf.cumsum(axis), 0, 0, axis)
    return np.diff(PchipInterpolator(old_edges, cumulative, axis)(new_edges), axis=axis)


def as_stated(kernel: Array, border: int) -> Array:
    """With a border of zeros, and rounded as a recipe lists it, so that a replay is exact."""
    return np.pad(kernel, border).astype(float).round(_LISTED_DECIMALS)


def channels_as_stated(kernel: Array) -> Array:
    """`as_stated` for (channels, rows, columns), in a shape that `as_channels` cannot mistake."""
    border = 2 if kernel.shape[-1] + 2 == len(kernel) else 1
    each = np.stack([as_stated(own, border) for own in kernel])
    return each if len(each) > 1 else each[0]


def support(kernel: Array) -> tuple[int, ...]:
    """The sides of the box round its nonzero entries."""
    return tuple(np.ptp(np.argwhere(kernel), axis=0) + 1)
