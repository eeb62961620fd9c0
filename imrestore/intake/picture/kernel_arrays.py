"""A kernel from a file or an array: what its axes are, and bringing it to the picture's scale."""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.layout import Labelled, arranged, unlabelled

_SAME_SIZE, _DOUBTFUL, _ABSURD = 0.01, 3.5, 16
"""A PSF's voxels are the stack's if they differ by under this share. At the two ratios a file is
probably, and then surely, miscalibrated. Free choices."""


def has_depth(source: Array | Labelled, channels: int) -> bool:
    """Whether it is a volume's. As many planes as the picture has channels are one for each."""
    if isinstance(source, Labelled):
        sizes = dict(zip(source.axes, source.values.shape, strict=True))
        planes = source.values.size // (sizes["y"] * sizes["x"] * sizes.get("c", 1) or 1)
        return planes > 1 and (planes != channels or sizes.get("c", 1) > 1)
    if source.ndim != 3:
        return source.ndim == 4
    grey = source.shape[-1] in (3, 4) and (source == source[..., :1]).all()  # Saved as RGB(A).
    return not (grey or source.shape[-1] in (1, channels) or len(source) in (1, channels))


def as_channels(source: Array | Labelled, channels: int) -> Array:
    """As (channels, rows, columns), or with planes too."""
    array = unlabelled(source)
    if array.dtype.kind not in "buif" or not array.size or array.squeeze().ndim > 4:
        raise InputError(
            f"the kernel is a {array.dtype} array of shape {array.shape}: give a real 2-D table"
            " or 3-D stack"
        )
    if not np.isfinite(array).all():
        raise InputError("the kernel holds NaN or infinity: replace those entries by numbers")
    kernel = np.atleast_2d(array).astype(np.float64)
    if isinstance(source, Labelled):
        pages = "".join(a for a in source.axes if a not in "cyx")
        kernel = arranged(source.values.astype(np.float64), source.axes, "c" + pages + "yx")
        deep = has_depth(source, channels)
        kernel = kernel.reshape(*[len(kernel)] * deep, -1, *kernel.shape[-2:])
    elif kernel.ndim == 2 or (kernel.ndim == 3 and has_depth(kernel, channels)):
        kernel = kernel[None]
    elif kernel.shape[-1] in (1, 3, channels) or len(kernel) not in (1, channels):
        kernel = np.moveaxis(kernel, -1, 0)
    if (kernel == kernel[0]).all():
        kernel = kernel[:1]
    if len(kernel) not in (1, channels) or kernel.ndim > 4:
        raise InputError(
            f"the kernel has {len(kernel)} different channels and the image {channels}: "
            "give a grey kernel, or one for each channel"
        )
    return kernel


def resampled(
    psf: Array, own: tuple[float, ...], wanted: tuple[float, ...], unit: str, notes: list[str]
) -> Array:
    """To other voxels, about index n // 2. Each gets the light that it covers.

    Along each axis the cumulative sum is interpolated by a monotone cubic and differenced, which
    makes no negative light.
    """
    if np.allclose(own, wanted, rtol=_SAME_SIZE, atol=0):
        return psf
    from scipy.interpolate import PchipInterpolator

    sizes = ("×".join(f"{size:.3g}" for size in voxel) for voxel in (own, wanted))
    done = "the PSF is resampled from steps of {0}{2} to the image's {1}{2}".format(*sizes, unit)
    if abs(np.log(np.divide(own, wanted))).max() > np.log(_DOUBTFUL) and psf.ndim > 2:
        warn(f"{done}: check that both files are calibrated")
    else:
        notes.append(done)
    for axis, (size, old, new) in enumerate(zip(psf.shape, own, wanted, strict=True)):
        if not 1 / _ABSURD < old / new < _ABSURD:
            raise InputError(
                f"the PSF's steps are {old / new:.3g} times the image's: "
                "correct one of the files, or give --voxel"
            )
        edges, half = np.arange(size + 1) - size // 2 - 0.5, int(size // 2 * old / new)
        below = np.insert(psf.cumsum(axis), 0, 0, axis)
        places = ((np.arange(-half, half + 2) - 0.5) * new / old).clip(edges[0], edges[-1])
        psf = np.diff(PchipInterpolator(edges, below, axis)(places), axis=axis)
    return psf
