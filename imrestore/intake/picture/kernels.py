"""From `--kernel`, as a spec or an array, to a checked kernel for each channel that sums to 1."""

from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.estimate.beads import distilled
from imrestore.estimate.measured_psf import check_placing, cleaned
from imrestore.intake.picture.kernel_arrays import as_channels, has_depth, resampled
from imrestore.layout import Labelled, size_text
from imrestore.limits import MAX_KERNEL_SIDE
from imrestore.measurements.dataset import Source
from imrestore.measurements.picture.blurs import GAUSSIAN_REACH, cut, from_spec, moffat, trimmed
from imrestore.measurements.picture.optics import OPTICS, optical_psf
from imrestore.operators.varying import KernelGrid
from imrestore.options import specs

_IN_FOCUS = "the input has no depth axis (z in --axes), so the PSF is the plane in focus"
_DISTILLED = "--no-distil-kernel keeps it whole"
_MIN_RELATIVE_SUM = 1e-6
"""A kernel's sum counts as zero up to this share of the sum of its absolute values."""
_GRID_AXES = 5
"""A grid of kernels has the axes (grid rows, grid columns, 1, rows, columns)."""


def crosses_planes(source: Source | None, channels: int, stack: bool) -> bool:
    """Whether a kernel blurs across planes, so that the picture must be restored as a volume.

    `channels` is the picture's count. A microscope's optics cross planes if it is a `stack`.
    """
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
    distil: bool = False,
) -> Array | None:
    """Build and check the kernel for a picture.

    Args:
        source: A spec, a measured PSF, or a list with one of those for each channel.
        flip: Whether to reverse the kernel along every axis of the grid.
        shape: The picture's, as (channels, *grid).
        notes: Gains a note of each change to the kernel that the user should know of.
        voxel: The picture's voxel size in micrometres, if it is known.
        scale: A pixel's height and width on the sky in seconds of arc, if they are known.
        distil: Whether a measured PSF that holds several beads becomes their average.

    Returns:
        The kernel as (1 or channels, *grid), centred at index n // 2, each channel summing to 1.
        None if it does not blur, or is yet to be estimated.
    """
    if source is None or _is_named(source, "auto", "none"):
        return None
    if isinstance(source, list):
        if any(_is_named(each, "auto") for each in source):
            raise InputError("--kernel auto finds one blur for all channels: give it alone")
        one_channel = (1, *shape[1:])
        kernels = [
            make_kernel(each, flip, one_channel, notes, voxel, scale, distil) for each in source
        ]
        return _stacked(kernels, shape)
    if isinstance(source, specs.Spec):
        kernel = _of_spec(source, shape, notes, voxel)
    else:
        kernel = _measured(source, shape, notes, voxel, scale, distil)
    kernel = _normalised(kernel, flip, shape)
    _check_size(kernel, shape)
    is_identity = kernel.ndim == 3 and kernel[0].size == 1
    return None if is_identity else kernel


def make_grid(source: Source | None, flip: bool, shape: tuple[int, ...]) -> KernelGrid | None:
    """Build and check a spatially varying blur, for a picture of (channels, rows, columns).

    Returns None unless the source is an array with the five axes of `KernelGrid.kernels`. Each
    kernel is scaled to sum to 1, and reversed if `flip` is set.
    """
    if not isinstance(source, np.ndarray) or source.ndim != _GRID_AXES:
        return None
    usable = source.dtype.kind in "buif" and source.size and np.isfinite(source).all()
    sums = source.sum(axis=(3, 4), keepdims=True, dtype=float) if usable else np.zeros(1)
    if source.shape[2] != 1 or len(shape) != 3 or sums.min() <= 0:
        raise InputError(
            "a grid of kernels has the axes (grid rows, grid columns, 1, rows, columns), and each "
            "kernel a positive sum: give one as --save-kernel writes it"
        )
    shorter_side = min(shape[1:])
    if max(source.shape[3:]) > shorter_side or max(source.shape[:2]) > shorter_side / 2:
        raise _too_large("×".join(map(str, source.shape)), shape)
    kernels = source / sums
    return KernelGrid.over(kernels[..., ::-1, ::-1] if flip else kernels, shape[1:])


def describe_kernel(requested: Any, loaded: Source | None) -> str | None:
    """Name the kernel for the summary: by its spec or file name, or by a given array's shape."""
    if isinstance(loaded, np.ndarray) and not isinstance(requested, str):
        return f"the given {'×'.join(map(str, loaded.shape))} array"
    return requested


def was_distilled(notes: list[str]) -> bool:
    """Whether `make_kernel`, which left these notes, found several beads."""
    return any(note.endswith(_DISTILLED) for note in notes)


def _is_named(source: Source | None, *names: str) -> bool:
    return isinstance(source, specs.Spec) and source.name in names


def _of_spec(
    spec: specs.Spec, shape: tuple[int, ...], notes: list[str], voxel: tuple[float, ...] | None
) -> Array:
    """Build the kernel that a spec names, as one channel that is not yet normalised."""
    if spec.name in OPTICS:
        return _of_optics(spec, shape, notes, voxel)
    length = _length(spec)
    if length > 2 * max(shape[1:]):  # Refuse before building it.
        raise _too_large(f"{length:.0f} long", shape)
    if spec.name == "moffat":  # Its wings have no end.
        return moffat(**spec.arguments, reach=(min(shape[-2:]) - 1) // 2)[None]
    return from_spec(spec)


def _of_optics(
    spec: specs.Spec, shape: tuple[int, ...], notes: list[str], voxel: tuple[float, ...] | None
) -> Array:
    """Compute a microscope's PSF. A single plane is cropped to fit within the picture."""
    if not voxel:
        axes = "Z,Y,X" if len(shape) == 4 else "Y,X"
        raise InputError(
            f"--kernel {spec.name} needs the whole voxel size, which the input lacks: "
            f"add --voxel {axes} in micrometres"
        )
    psf = optical_psf(spec, voxel, shape[1:], notes)[None]
    if psf.ndim > 3:
        return psf
    if _IN_FOCUS not in notes:
        notes.append(_IN_FOCUS)
    return cut(psf, [(n - 1) // 2 for n in shape[1:]])


def _length(spec: specs.Spec) -> float:
    """Roughly the longest extent of a spec's kernel, in pixels, without building it."""
    given = spec.arguments
    sigma = given.get("sigma", given.get("fwhm", 0) / 2)
    radius = given.get("radius", GAUSSIAN_REACH * sigma)
    width = given.get("size") or given.get("length") or 2 * radius
    return max(width, 2 * given.get("z", 0))


def _measured(
    source: Array | Labelled,
    shape: tuple[int, ...],
    notes: list[str],
    voxel: tuple[float, ...] | None,
    scale: tuple[float, float] | None,
    distil: bool,
) -> Array:
    """Clean a measured PSF, warn if it is badly placed, and resample it to the picture's steps."""
    each = [_of_beads(psf, notes) if distil else psf for psf in as_channels(source, shape[0])]
    each = [_without_background(psf, notes) for psf in each]
    alike = len({psf.shape for psf in each}) == 1
    kernel = np.stack(each) if alike else _centred_together([psf[None] for psf in each])
    if kernel.any():
        _warn_of_placing(kernel)
    if not isinstance(source, Labelled):
        return kernel
    axes = "zyx" if kernel.ndim == 4 else "yx"
    if scale and source.scale and axes == "yx":
        return np.stack([resampled(psf, source.scale, scale, "″", notes) for psf in kernel])
    if voxel and len(voxel) >= len(axes) and source.voxel.keys() >= set(axes):
        own = tuple(source.voxel[axis] for axis in axes)
        wanted = voxel[-len(axes) :]
        return np.stack([resampled(psf, own, wanted, " µm", notes) for psf in kernel])
    return kernel


def _of_beads(psf: Array, notes: list[str]) -> Array:
    """Distil one channel to a single PSF, with a note, if it holds several beads."""
    found = distilled(psf)
    if found is None:
        return psf
    used = "" if found.averaged == found.count else f" from the best {found.averaged}"
    widths = "×".join(f"{width:.1f}" for width in found.fwhm[::-1] if np.isfinite(width))
    notes.append(
        f"the kernel holds {found.count} beads, so one PSF is distilled{used}, with a FWHM of "
        f"{widths} pixels: {_DISTILLED}"
    )
    return found.psf


def _without_background(psf: Array, notes: list[str]) -> Array:
    """Take any background off one channel, with a note."""
    found = cleaned(psf)
    if found is None:
        return psf
    notes.append(
        f"the PSF's background of {found.background:.4g}, with noise of {found.noise:.3g}, "
        "is taken off"
    )
    return found.psf


def _warn_of_placing(kernel: Array) -> None:
    """Warn if a kernel is stored round its corners, or else of a channel off centre or cut off."""
    if _is_wrapped(abs(kernel).sum(axis=0)):
        warn(
            "the kernel's weight lies in its corners, as after ifftshift or on a white "
            "background: store it bright on black and centred (fftshift)"
        )
        return
    for psf in kernel:
        offset, edge_level = check_placing(psf)
        if offset is not None:
            names = ("planes", "rows", "columns")[-psf.ndim :]
            shifts = (f"{shift:+.1f} {name}" for shift, name in zip(offset, names, strict=True))
            warn(
                f"the PSF is off centre by {', '.join(shifts)}, so the result shifts the other "
                "way: crop it round its peak"
            )
        if edge_level is not None:
            warn(
                f"the PSF is cut off at {edge_level:.0%} of its peak, which leaves a halo: "
                "crop it less"
            )


def _is_wrapped(weight: Array) -> bool:
    """Whether a kernel is centred on its first entry, and so wraps round its corners.

    That entry must be the peak. It holds all the weight, or else every corner outweighs the middle.
    """
    first = weight.flat[0]
    middle = weight[*(n // 2 for n in weight.shape)]
    corners = weight[*(slice(None, None, max(n - 1, 1)) for n in weight.shape)]
    in_corners = corners.min() > middle or first == weight.sum() > 0
    return bool(min(weight.shape) > 2 and in_corners and first == weight.max())


def _normalised(kernel: Array, flip: bool, shape: tuple[int, ...]) -> Array:
    """Give a kernel the picture's axes, scale each channel to sum to 1, and trim its zeros."""
    missing_axes = (1,) * (len(shape) - kernel.ndim)
    kernel = kernel.reshape(len(kernel), *missing_axes, *kernel.shape[1:])
    grid = tuple(range(1, kernel.ndim))
    kernel = kernel / (abs(kernel).max() or 1)  # Keeps the sums finite.
    if len(grid) > 2:  # No two voxels of the stack are further apart than this.
        kernel = cut(kernel, [n - 1 for n in shape[1:]])
    sums = kernel.sum(axis=grid, keepdims=True)
    if (abs(sums) <= _MIN_RELATIVE_SUM * abs(kernel).sum(axis=grid, keepdims=True)).any():
        raise InputError("the kernel sums to zero: give a blur, whose entries have a positive sum")
    if flip:
        kernel = np.flip(kernel, grid)
    return trimmed(kernel / sums)


def _check_size(kernel: Array, shape: tuple[int, ...]) -> None:
    """Refuse a 2-D kernel that is larger than the picture, and any kernel over the limit."""
    if kernel.ndim == 3 and (kernel.shape[1] > shape[1] or kernel.shape[2] > shape[2]):
        raise _too_large(size_text(kernel.shape), shape)
    if max(kernel.shape) > MAX_KERNEL_SIDE + 1:
        raise InputError(f"the kernel is over the limit of {MAX_KERNEL_SIDE} pixels: crop it")


def _too_large(size: str, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"the kernel ({size}) is larger than the image ({size_text(shape)}): use a smaller kernel"
    )


def _stacked(kernels: list[Array | None], shape: tuple[int, ...]) -> Array:
    """Pad each channel's kernel to one size about its centre, and join them. None is no blur."""
    if len(kernels) != shape[0]:
        raise InputError(
            f"--kernel lists {len(kernels)} blurs and the image has {shape[0]} channels: "
            "give one, or one for each channel"
        )
    identity = np.ones((1,) * len(shape))
    return _centred_together([identity if kernel is None else kernel for kernel in kernels])


def _centred_together(channels: list[Array]) -> Array:
    """Join kernels of one channel each, padded to one size about index n // 2."""
    shapes = np.array([kernel.shape for kernel in channels])
    reaches = np.stack([shapes, shapes - 1], axis=-1) // 2  # Before the centre, and after it.
    paddings = reaches[..., :1].max(axis=0) - reaches
    return np.concatenate(list(map(np.pad, channels, paddings)))
