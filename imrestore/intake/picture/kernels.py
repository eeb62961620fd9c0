"""From `--kernel`, as a spec or an array, to a checked kernel for each channel that sums to 1."""

from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.estimate.measured_psf import check_placing, cleaned
from imrestore.intake.picture.kernel_arrays import as_channels, has_depth, resampled
from imrestore.layout import Labelled, size_text
from imrestore.limits import MAX_KERNEL_SIDE
from imrestore.measurements.dataset import Source
from imrestore.measurements.picture.blurs import cut, from_spec, moffat, trimmed
from imrestore.measurements.picture.optics import OPTICS, optical_psf
from imrestore.operators.varying import KernelGrid
from imrestore.options import specs

_IN_FOCUS = "the input has no depth axis (z in --axes), so the PSF is the plane in focus"


def crosses_planes(source: Source | None, channels: int, stack: bool) -> bool:
    """Whether this kernel makes a volume. The optics do if the picture is a `stack`."""
    if isinstance(source, list):
        return any(crosses_planes(each, 1, stack) for each in source)
    if isinstance(source, specs.Spec):
        return "z" in source.arguments or (source.name in OPTICS and stack)
    return source is not None and has_depth(source, channels)


def make_kernel(
    source: Source | None,
    flip: bool,
    shape: tuple[int, ...],
    notes: list[str],
    voxel: tuple[float, ...] | None = None,
    scale: tuple[float, float] | None = None,
) -> Array | None:
    """For these channels and this grid; None if it does not blur, or is yet to be found.

    `voxel` and `scale` are the picture's, as in `Input`.
    """
    if source is None or (isinstance(source, specs.Spec) and source.name in ("auto", "none")):
        return None
    if isinstance(source, list):
        if any(isinstance(each, specs.Spec) and each.name == "auto" for each in source):
            raise InputError("--kernel auto finds one blur for all channels: give it alone")
        one = 1, *shape[1:]
        return _stacked(
            [make_kernel(each, flip, one, notes, voxel, scale) for each in source], shape
        )
    if isinstance(source, specs.Spec):
        kernel = _of_spec(source, shape, notes, voxel)
    else:
        kernel = _measured(source, shape, notes, voxel, scale)
    kernel = kernel.reshape(len(kernel), *[1] * (len(shape) - kernel.ndim), *kernel.shape[1:])
    grid = tuple(range(1, kernel.ndim))
    kernel = kernel / (abs(kernel).max() or 1)  # Keeps the sums finite.
    if len(grid) > 2:  # No two voxels of the stack are further apart than this.
        kernel = cut(kernel, [n - 1 for n in shape[1:]])
    sums = kernel.sum(axis=grid, keepdims=True)
    if (abs(sums) <= 1e-6 * abs(kernel).sum(axis=grid, keepdims=True)).any():
        raise InputError("the kernel sums to zero: give a blur, whose entries have a positive sum")
    kernel = trimmed((np.flip(kernel, grid) if flip else kernel) / sums)
    if len(grid) == 2 and (kernel.shape[1] > shape[1] or kernel.shape[2] > shape[2]):
        raise _too_large(size_text(kernel.shape), shape)
    if max(kernel.shape) > MAX_KERNEL_SIDE + 1:
        raise InputError(f"the kernel is over the limit of {MAX_KERNEL_SIDE} pixels: crop it")
    return None if kernel[0].size == 1 and len(grid) == 2 else kernel


def make_grid(source: Source | None, flip: bool, shape: tuple[int, ...]) -> KernelGrid | None:
    """If the source has five axes, as `KernelGrid.kernels`."""
    if not isinstance(source, np.ndarray) or source.ndim != 5:
        return None
    usable = source.dtype.kind in "buif" and source.size and np.isfinite(source).all()
    sums = source.sum(axis=(3, 4), keepdims=True, dtype=float) if usable else np.zeros(1)
    if source.shape[2] != 1 or len(shape) != 3 or sums.min() <= 0:
        raise InputError(
            "a grid of kernels has the axes (grid rows, grid columns, 1, rows, columns), and each "
            "kernel a positive sum: give one as --save-kernel writes it"
        )
    if max(source.shape[3:]) > min(shape[1:]) or max(source.shape[:2]) > min(shape[1:]) / 2:
        raise _too_large("×".join(map(str, source.shape)), shape)
    kernels = source / sums
    return KernelGrid.over(kernels[..., ::-1, ::-1] if flip else kernels, shape[1:])


def _of_spec(
    spec: specs.Spec, shape: tuple[int, ...], notes: list[str], voxel: tuple[float, ...] | None
) -> Array:
    if spec.name in OPTICS:
        if not voxel:
            raise InputError(
                f"--kernel {spec.name} needs the whole voxel size, which the input lacks: "
                f"add --voxel {','.join('ZYX'[4 - len(shape) :])} in micrometres"
            )
        psf = optical_psf(spec, voxel, shape[1:], notes)[None]
        if psf.ndim == 3 and _IN_FOCUS not in notes:
            notes.append(_IN_FOCUS)
        return psf if psf.ndim > 3 else cut(psf, [(n - 1) // 2 for n in shape[1:]])
    if (longest := _length(spec)) > 2 * max(shape[1:]):  # Refuse before building it.
        raise _too_large(f"{longest:.0f} long", shape)
    if spec.name == "moffat":  # Its wings have no end.
        return moffat(**spec.arguments, reach=(min(shape[-2:]) - 1) // 2)[None]
    return from_spec(spec)


def _measured(
    source: Array | Labelled,
    shape: tuple[int, ...],
    notes: list[str],
    voxel: tuple[float, ...] | None,
    scale: tuple[float, float] | None,
) -> Array:
    kernel = np.stack([cleaned(psf, notes) for psf in as_channels(source, shape[0])])
    for psf in kernel if kernel.any() and not _wraps(abs(kernel).sum(axis=0)) else ():
        check_placing(psf)
    if not isinstance(source, Labelled):
        return kernel
    axes = "zyx"[4 - kernel.ndim :]
    if scale and source.scale and axes == "yx":
        return np.stack([resampled(psf, source.scale, scale, "″", notes) for psf in kernel])
    if voxel and len(voxel) >= len(axes) and source.voxel.keys() >= set(axes):
        sizes = tuple(source.voxel[axis] for axis in axes), voxel[-len(axes) :]
        return np.stack([resampled(psf, *sizes, " µm", notes) for psf in kernel])
    return kernel


def _stacked(kernels: list[Array | None], shape: tuple[int, ...]) -> Array:
    if len(kernels) != shape[0]:
        raise InputError(
            f"--kernel lists {len(kernels)} blurs and the image has {shape[0]} channels: "
            "give one, or one for each channel"
        )
    each = [np.ones((1,) * len(shape)) if kernel is None else kernel for kernel in kernels]
    shapes = np.array([kernel.shape for kernel in each])
    reaches = np.stack([shapes, shapes - 1], axis=-1) // 2  # Before the centre, and after it.
    return np.concatenate(list(map(np.pad, each, reaches[..., :1].max(axis=0) - reaches)))


def _length(spec: specs.Spec) -> float:
    given = spec.arguments
    radius = given.get("radius", 4 * given.get("sigma", given.get("fwhm", 0) / 2))
    return max(given.get("size") or given.get("length") or 2 * radius, 2 * given.get("z", 0))


def _too_large(size: str, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"the kernel ({size}) is larger than the image ({size_text(shape)}): use a smaller kernel"
    )


def _wraps(weight: Array) -> bool:
    """Whether the kernel is stored round the corners, of which it warns."""
    corners = weight[*(slice(None, None, max(n - 1, 1)) for n in weight.shape)]
    first, middle = weight.flat[0], weight[*(n // 2 for n in weight.shape)]
    wrapped = corners.min() > middle or first == weight.sum() > 0
    if min(weight.shape) > 2 and wrapped and first == weight.max():
        warn(
            "the kernel's weight lies in its corners, as after ifftshift or on a white "
            "background: store it bright on black and centred (fftshift)"
        )
        return True
    return False


def describe_kernel(requested: Any, loaded: Source | None) -> str | None:
    """The summary's `kernel`: the spec or the file's name, or else words."""
    if isinstance(loaded, np.ndarray) and not isinstance(requested, str):
        return f"the given {'×'.join(map(str, loaded.shape))} array"
    return requested
