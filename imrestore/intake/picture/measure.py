"""From a user's picture and options to measurements: checked, and degraded if simulating."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.estimate.levels import level_step, pedestal
from imrestore.intake.picture.interleaving import deinterleaved
from imrestore.intake.picture.kernels import (
    crosses_planes,
    describe_kernel,
    make_grid,
    make_kernel,
    was_distilled,
)
from imrestore.intake.picture.masks import missing_pixels
from imrestore.intake.picture.microscope import (
    Completed,
    channel_optics,
    describes_dyes,
    kernel_of_file,
    report_sampling,
    with_optics,
)
from imrestore.intake.picture.region import blurred_pixels, with_regions
from imrestore.layout import Layout
from imrestore.measurements.dataset import (
    Dataset,
    Input,
    as_companion,
    checked_truth,
    laid_out,
    random_streams,
    require_finite,
    workable,
)
from imrestore.measurements.noise import Gaussian, noise_of, stated_sigma
from imrestore.measurements.picture.blurs import blur
from imrestore.measurements.picture.light import ToneCurve
from imrestore.measurements.picture.pixels import NAN, Pixels
from imrestore.measurements.picture.voxels import Voxels
from imrestore.operators.varying import KernelGrid
from imrestore.options import specs
from imrestore.options.groups import Degradation, parse_voxel

_MOSAIC = (
    "the input is a colour mosaic ({}), whose colours {} would mix: debayer it first, or if "
    "the camera has no colour filter take BAYERPAT out of its header"
)


def measure(given: Input, options: Degradation) -> Dataset[Pixels]:
    """Lay a picture out as pages in stored values, with nothing yet assumed of its noise."""
    if np.iscomplexobj(given.array):
        raise InputError("this command takes a real picture: for k-space use imrestore mri")
    planar, notes = laid_out(given, options.axes)
    array, planar = deinterleaved(workable(given.array), planar, options.interleaved)
    sizes = dict(zip(planar.axes, array.shape, strict=True))
    completed = _completed_kernel(given, options, sizes, notes)
    layout = _with_depth(planar, array, completed.source, options.voxel)
    pages = layout.split(array)
    is_volume = layout.grid == "zyx"
    voxel = _voxel(given, options, layout)
    pattern_rng, noise_rng = random_streams(options.seed)
    stated = _stated_blur(given, completed, options, pages.shape[1:], voxel, notes)
    settled: dict[str, Any] = {"kernel": stated.spec} if stated.spec else {}
    if was_distilled(notes):
        settled["distil_kernel"] = True
    curve = ToneCurve.of(array, given.gamma)

    known = None
    if "mask" in given.loaded:
        planes, mask = planar.split(array), given.loaded["mask"]
        known = ~missing_pixels(
            mask, options, planes, planar, pattern_rng, notes, is_volume, given.no_data
        )
        known = layout.split(planar.join(known)) if is_volume else known
    inside = blurred_pixels(given, options, pages, layout, notes)
    truth = checked_truth(given.reference, layout, pages.shape)
    lost = None
    if options.simulate:
        truth = pages if truth is None else truth
        degraded, settled["noise"] = _degraded(pages, stated.kernel, curve, options, noise_rng)
        pages = degraded if inside is None else np.where(inside, degraded, pages)
    else:
        lost = _not_numbers(pages, known, notes)
    if known is not None:
        pages = np.where(known, pages, 0)
    if is_volume and not voxel:
        notes.append("the voxels are taken as cubes: --voxel gives their shape")

    step = level_step(array)
    offset = _pedestal(pages, known, options, notes)
    make = partial(
        Voxels if is_volume else Pixels,
        kernel=stated.kernel,
        kernel_grid=stated.grid,
        periodic=options.boundary == "periodic",
        curve=None if offset else curve,
        quantum=float(step) if pages.dtype.kind in "ui" and not options.simulate else 0.0,
        lossy=given.lossy,
        deep=array.dtype.itemsize > 1 and step == 1,
        pedestal=offset,
        spacing=_spacing(voxel) if is_volume else (),
    )
    lowered = pages - np.float64(offset) * (True if known is None else known) if offset else pages
    each = [make(page, known=None if known is None else known[i]) for i, page in enumerate(lowered)]
    if lost is not None:
        gaps = NAN * lost.view(np.uint8)
        each = [page.leaving_out(own) for page, own in zip(each, gaps, strict=True)]
    if known is not None and given.alpha is not None and not is_volume:
        hidden = layout.split(given.alpha)[:, 0] == 0
        each = [replace(page, transparent=own) for page, own in zip(each, hidden, strict=True)]
    if inside is not None:
        each = with_regions(each, inside, pages, notes)
    # A map of heights or radiances, whose holes should get no invented texture.
    surveyed = given.no_data is not None and known is not None and array.dtype.itemsize > 1
    return Dataset(
        each,
        layout,
        truth,
        options.simulate,
        companions={"degraded": as_companion(pages, layout)},
        notes=notes,
        facts={"kernel": stated.name},
        settled=settled,
        source=given.source or ("instrument" if surveyed else None),
        dyes=given.dyes or is_volume or options.interleaved > 1,
        microscope=bool(given.dyes or is_volume or voxel),
        psf_advised=completed.advised,
        unblurred=_unblurred(completed.source) if known is None and not options.simulate else (),
    )


def measure_noisy(given: Input, options: Degradation) -> Dataset[Pixels]:
    """The same, for a picture that is to be denoised."""
    if given.mosaic:
        raise InputError(_MOSAIC.format(given.mosaic, "denoising"))
    if options.simulate and options.noise == "auto":
        raise InputError("--simulate needs a noise to add: give --noise, such as 20")
    if options.noise == "exact":
        raise InputError("--noise exact leaves nothing to remove: drop it, or give a level")
    return measure(given, options)


class _Blur(NamedTuple):
    kernel: Array | None
    grid: KernelGrid | None
    spec: str | None
    """If the file's optics completed the stated one."""
    name: str | None
    """For the summary."""


def _completed_kernel(
    given: Input, options: Degradation, sizes: dict[str, int], notes: list[str]
) -> Completed:
    """`--kernel` with the file's optics, which also stand in for a plain `auto`."""
    source = given.loaded.get("kernel")
    optics = channel_optics(given.optics, sizes.get("c", 1))
    plain = options.wanted_kernel == {} and not options.refine_kernel
    if plain and options.kind != "photograph" and describes_dyes(optics):
        grid = "zyx" if sizes.get("z", 1) > 1 else "yx"
        steps = _steps(given, options)
        models = kernel_of_file(optics, [axis for axis in grid if axis not in steps])
        if models is None:
            return Completed(source, advised=True)
        source = models
    if isinstance(source, list) and len(_unblurred(source)) == len(source) == len(optics):
        return Completed(source[0], "none")
    return with_optics(source, optics, notes)


def _unblurred(source: Any) -> tuple[int, ...]:
    """The places of `none` in a list of kernels."""
    listed = enumerate(source if isinstance(source, list) else ())
    return tuple(c for c, each in listed if isinstance(each, specs.Spec) and each.name == "none")


def _stated_blur(
    given: Input,
    completed: Completed,
    options: Degradation,
    shape: tuple[int, ...],
    voxel: tuple[float, ...] | None,
    notes: list[str],
) -> _Blur:
    """What `--kernel` states, for pages of this shape."""
    source, spec = completed.source, completed.spec
    grid = make_grid(source, options.flip_kernel, shape)
    if grid and options.simulate:
        raise InputError("--simulate takes one kernel, not a grid: give one of its kernels")
    if grid and given.within:
        (top, left), whole = given.within
        grid = KernelGrid.over(grid.kernels, whole).shifted(-top, -left)
    if grid:
        kernel: Array | None = grid.central
    else:
        kernel = make_kernel(
            source,
            options.flip_kernel,
            shape,
            notes,
            voxel,
            given.scale,
            distil=options.distil_kernel,
        )
    if voxel:
        report_sampling(source, voxel, notes)
    if given.mosaic and (kernel is not None or options.wanted_kernel is not None):
        raise InputError(_MOSAIC.format(given.mosaic, "a blur"))
    return _Blur(kernel, grid, spec, describe_kernel(spec or options.kernel, source))


def _pedestal(pages: Array, known: Array | None, options: Degradation, notes: list[str]) -> float:
    """What to subtract from values that lie too far from 0 for single precision.

    A blur sums to 1, so that changes no result, unless photons or a tone curve count from 0.
    """
    if options.light == "linear" or "poisson" in str(options.noise):
        return 0.0
    if offset := pedestal(pages, known):
        notes.append(
            f"the values lie far from 0, so they are solved as differences from {offset:.9g}"
        )
    return offset


def _spacing(voxel: tuple[float, ...] | None) -> tuple[float, ...]:
    """A volume's step along each axis, in columns."""
    return tuple(size / voxel[-1] for size in voxel) if voxel else (1, 1, 1)


def _not_numbers(pages: Array, known: Array | None, notes: list[str]) -> Array | None:
    """Where there is NaN or infinity that no mask covers."""
    if pages.dtype.kind != "f":
        return None
    finite = np.isfinite(pages)
    require_finite(pages, finite if known is None else finite & known, "")
    lost = ~finite if known is None else ~finite & known
    if known is not None and not finite.any():
        raise InputError("every input value is NaN or infinite: give a picture with some data")
    if not (count := np.count_nonzero(lost)):
        return None
    notes.append(f"{count} values ({count / lost.size:.1%}) are NaN or infinite, and are left out")
    return lost


def _degraded(
    clean: Array,
    kernel: Array | None,
    curve: ToneCurve,
    options: Degradation,
    rng: np.random.Generator,
) -> tuple[Array, str | float]:
    """The simulated pages, and their noise as `--noise` would state it."""
    require_finite(clean, None, "--simulate needs a complete picture")
    linear, noise = options.light == "linear", noise_of(options.noise)
    pages = curve.linear(clean) if linear else clean
    if kernel is not None:
        pages = np.stack([blur(page, kernel, options.boundary == "periodic") for page in pages])
    sigma = stated_sigma(specs.parse_noise(options.noise), pages, simulate=True) or 0.0
    pages = noise.added(pages, clean, sigma, rng)
    pages = curve.stored(pages) if linear else pages
    if not isinstance(options.saturation, str):
        pages = np.minimum(pages, options.saturation)
    return pages, sigma if isinstance(noise, Gaussian) else options.noise


def _with_depth(layout: Layout, array: Array, kernel: Any, voxel: str | None) -> Layout:
    """A kernel that crosses planes makes each stack one page."""
    sizes = dict(zip(layout.axes, array.shape, strict=True))
    stack, deep = sizes.get("z", 1) > 1, bool(voxel) and len(parse_voxel(voxel)) == 3
    if not crosses_planes(kernel, sizes.get("c", 1), stack or deep):
        return layout
    if not stack:
        raise InputError(
            f"the kernel is a volume's, but the input's axes ({layout.axes}) have no depth: "
            "name the depth z in --axes, add --stack for a file a plane, or give a 2-D kernel and "
            "any --voxel as Y,X"
        )
    return Layout.of(array, layout.axes, grid="zyx")


def _steps(given: Input, options: Degradation) -> dict[str, float]:
    """The voxel's size along each axis for which `--voxel` or the file gives it."""
    known = dict(given.voxel)
    if options.voxel:
        known |= zip("xyz", parse_voxel(options.voxel)[::-1], strict=False)
    return known


def _voxel(given: Input, options: Degradation, layout: Layout) -> tuple[float, ...] | None:
    known = _steps(given, options)
    return tuple(known[axis] for axis in layout.grid) if known.keys() >= set(layout.grid) else None
