"""From a user's picture and options to measurements: checked, and degraded if simulating."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.estimate.validity import NAN
from imrestore.intake.picture.interleaving import deinterleaved
from imrestore.intake.picture.kernels import crosses_planes, describe_kernel, make_grid, make_kernel
from imrestore.intake.picture.masks import missing_pixels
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
from imrestore.measurements.noise import GAUSSIAN, noise_of, stated_sigma
from imrestore.measurements.picture.blurs import blur
from imrestore.measurements.picture.light import ToneCurve
from imrestore.measurements.picture.optics import with_optics
from imrestore.measurements.picture.pixels import Pixels
from imrestore.measurements.picture.voxels import Voxels
from imrestore.options import specs
from imrestore.options.groups import Degradation, parse_voxel

_MOSAIC = (
    "the input is a colour mosaic ({}), whose colours a blur would mix: debayer it first, or if "
    "the camera has no colour filter take BAYERPAT out of its header"
)


def measure(given: Input, options: Degradation) -> Dataset[Pixels]:
    """In stored values, with nothing yet assumed of the noise or the light."""
    if np.iscomplexobj(given.array):
        raise InputError("this command takes a real picture: for k-space use imrestore mri")
    planar, notes = laid_out(given, options.axes)
    array, planar = deinterleaved(workable(given.array), planar, options.interleaved)
    layout = _with_depth(planar, array, given, options.voxel)
    pages = layout.split(array)
    volume, voxel = layout.grid == "zyx", _voxel(given, options, layout)
    pattern_rng, noise_rng = random_streams(options.seed)
    source, settled = given.loaded.get("kernel"), dict[str, Any]()
    if completed := with_optics(source, given.optics, pages.shape[1], notes):
        source, text = completed
        settled |= {"kernel": text} if text else {}
    if grid := make_grid(source, options.flip_kernel, pages.shape[1:]):
        if options.simulate:
            raise InputError("--simulate takes one kernel, not a grid: give one of its kernels")
        kernel: Array | None = grid.central
    else:
        kernel = make_kernel(
            source, options.flip_kernel, pages.shape[1:], notes, voxel, given.scale
        )
    if given.mosaic and (kernel is not None or options.wanted_kernel is not None):
        raise InputError(_MOSAIC.format(given.mosaic))
    known, curve = None, ToneCurve.of(array, given.gamma)
    if "mask" in given.loaded:
        planes, mask = planar.split(array), given.loaded["mask"]
        known = ~missing_pixels(mask, options, planes, planar, pattern_rng, notes, volume)
        known = layout.split(planar.join(known)) if volume else known
    truth = checked_truth(given.reference, layout, pages.shape)
    lost = None
    if options.simulate:
        truth = pages if truth is None else truth
        pages, settled["noise"] = _degraded(pages, kernel, curve, options, noise_rng)
    else:
        lost = _not_numbers(pages, known, notes)
    if known is not None:
        pages = np.where(known, pages, 0)
    spacing: tuple[float, ...] = ()
    if volume:
        notes += ["the voxels are taken as cubes: --voxel gives their shape"] * (not voxel)
        spacing = tuple(size / voxel[-1] for size in voxel) if voxel else (1,) * 3
    make = partial(
        Voxels if volume else Pixels, periodic=options.boundary == "periodic", curve=curve,
        quantum=float(pages.dtype.kind in "ui" and not options.simulate), lossy=given.lossy,
        deep=array.dtype.itemsize > 1, spacing=spacing, kernel_grid=grid,
    )  # fmt: skip
    each = [make(page, kernel, None if known is None else known[i]) for i, page in enumerate(pages)]
    if lost is not None:
        each = [
            page.leaving_out(NAN * own.view(np.uint8)) for page, own in zip(each, lost, strict=True)
        ]
    if known is not None and given.alpha is not None and not volume:
        hidden = layout.split(given.alpha)[:, 0] == 0
        each = [replace(page, transparent=own) for page, own in zip(each, hidden, strict=True)]
    return Dataset(
        each,
        layout,
        truth,
        options.simulate,
        companions={"degraded": as_companion(pages, layout)},
        notes=notes,
        facts={"kernel": describe_kernel(settled.get("kernel", options.kernel), source)},
        settled=settled,
        source=given.source,
        dyes=given.dyes or volume or options.interleaved > 1,
    )


def _not_numbers(pages: Array, known: Array | None, notes: list[str]) -> Array | None:
    """Where there is NaN or infinity that no mask covers."""
    if pages.dtype.kind != "f":
        return None
    finite = np.isfinite(pages)
    require_finite(pages, finite if known is None else finite & known, "")
    lost = ~finite if known is None else ~finite & known
    if not finite.any():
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
    return pages, sigma if noise == GAUSSIAN else options.noise


def _with_depth(layout: Layout, array: Array, given: Input, voxel: str | None) -> Layout:
    """A kernel that crosses planes makes each stack one page."""
    sizes = dict(zip(layout.axes, array.shape, strict=True))
    stack, deep = sizes.get("z", 1) > 1, bool(voxel) and len(parse_voxel(voxel)) == 3
    if not crosses_planes(given.loaded.get("kernel"), sizes.get("c", 1), stack or deep):
        return layout
    if not stack:
        raise InputError(
            f"the kernel is a volume's, but the input's axes ({layout.axes}) have no depth: "
            "name the depth z in --axes, add --stack for a file a plane, or give a 2-D kernel and "
            "any --voxel as Y,X"
        )
    return Layout.of(array, layout.axes, grid="zyx")


def _voxel(given: Input, options: Degradation, layout: Layout) -> tuple[float, ...] | None:
    known = dict(given.voxel)
    if options.voxel:
        known |= zip("xyz", parse_voxel(options.voxel)[::-1], strict=False)
    return tuple(known[axis] for axis in layout.grid) if known.keys() >= set(layout.grid) else None
