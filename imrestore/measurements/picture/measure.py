"""From a user's picture and options to measurements: checked, and degraded if simulating."""

from collections.abc import Callable
from functools import partial

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.layout import Layout
from imrestore.measurements.dataset import (
    Dataset,
    Input,
    checked_truth,
    laid_out,
    random_streams,
    require_finite,
    workable,
)
from imrestore.measurements.noise import EXACT, GAUSSIAN, Poisson, noise_of, stated_sigma
from imrestore.measurements.picture.blurs import blur, crosses_planes, describe_kernel, make_kernel
from imrestore.measurements.picture.light import ToneCurve
from imrestore.measurements.picture.masks import missing_pixels
from imrestore.measurements.picture.pixels import Pixels
from imrestore.measurements.picture.sensor import ground_noise
from imrestore.measurements.picture.voxels import Voxels
from imrestore.options import specs
from imrestore.options.groups import Degradation, parse_voxel

# One stored level of a dark grey, in linear light.
_SHADOW_STEP = 0.35
# Lossy compression scatters a saturated level over this share of the range below it.
_SCATTER = 0.02
_CALIBRATED = 0.02


def measure(given: Input, options: Degradation, weighted: bool) -> Dataset[Pixels]:
    """`weighted` says that the user has stated a weight."""
    if np.iscomplexobj(given.array):
        raise InputError("this command takes a real picture: for k-space use imrestore mri")
    array = workable(given.array)
    layout, notes = laid_out(given, options.axes)
    layout = _with_depth(layout, array, given, options.voxel)
    pages = stored = layout.split(array)
    volume, voxel = layout.grid == "zyx", _voxel(given, options, layout)
    pattern_rng, noise_rng = random_streams(options.seed)
    spec, simulate = specs.parse_noise(options.noise), options.simulate
    periodic, ideal = options.boundary == "periodic", weighted or simulate or spec.name != "auto"
    source = given.loaded.get("kernel")
    kernel = make_kernel(source, options.flip_kernel, pages.shape[1:], notes, voxel)
    known, noise = None, noise_of(spec)
    if "mask" in given.loaded:
        known = ~missing_pixels(given.loaded["mask"], options, pages, layout, pattern_rng)
    truth = checked_truth(given.reference, layout, pages.shape)
    truth = pages if truth is None and simulate else truth

    ceiling = _ceiling(array, options, given.lossy and not ideal)
    tone, quantum = None, float(array.dtype.kind in "ui" and not simulate)
    blurred = kernel is not None or options.wanted_kernel is not None or options.refine_kernel
    from_camera = given.from_camera and not volume and blurred and not ideal
    if options.light == "linear" or (options.light == "auto" and from_camera):
        tone = ToneCurve.of(array, given.gamma)
        pages, quantum = tone.linear(pages), quantum * _SHADOW_STEP
        ceiling = ceiling and float(tone.linear(np.array(ceiling)).astype(pages.dtype))
    if simulate:
        require_finite(pages, None, "--simulate needs a complete picture")
        if kernel is not None:
            pages = np.stack([blur(page, kernel, periodic) for page in pages])
        sigma = stated_sigma(spec, pages, simulate=True)
        pages = noise.added(pages, stored, sigma or 0.0, noise_rng)
        pages = pages if ceiling is None else np.minimum(pages, ceiling)
    else:
        require_finite(pages, known, "mark them as missing with imrestore inpaint --mask nan")
        everywhere = known is None or spec.name != "bsnr"
        seen = pages if everywhere else pages[np.broadcast_to(np.asarray(known), pages.shape)]
        sigma = stated_sigma(spec, seen, simulate=False)
    if known is not None:
        pages = np.where(known, pages, 0)
    if isinstance(noise, Poisson) and spec.arguments.keys() == {"gain"}:
        pages, noise = _with_negatives(pages, noise, notes)
    if noise == GAUSSIAN and not (sigma or weighted or "kernel" in given.loaded):
        noise = EXACT
        sigma, ceiling = (sigma, ceiling) if known is None else (0.0, None)

    deep = array.dtype.itemsize > 1
    masks = [None] * len(pages) if known is None else known
    facts = {"kernel": describe_kernel(options.kernel, source)}
    make: Callable[..., Pixels] = Pixels
    if volume:
        notes += ["the voxels are taken as cubes: --voxel gives their shape"] * (not voxel)
        make = partial(
            Voxels, spacing=tuple(size / voxel[-1] for size in voxel) if voxel else (1,) * 3
        )
    return Dataset(
        [
            make(page, kernel, mask, periodic, noise, ceiling, tone, quantum, given.lossy, deep)
            for page, mask in zip(pages, masks, strict=True)
        ],
        layout,
        sigma,
        truth,
        ideal,
        companions={"degraded": lambda: (tone.stored(pages) if tone else pages, layout)},
        notes=notes,
        dyes=given.dyes or volume or (pages.shape[1] not in (1, 3, 4) and not weighted),
        facts=facts | {"light": "linear" if tone else "stored"},
    )


def _with_depth(layout: Layout, array: Array, given: Input, voxel: str | None) -> Layout:
    """A kernel that crosses planes makes each stack one page."""
    sizes = dict(zip(layout.axes, array.shape, strict=True))
    stack, deep = sizes.get("z", 1) > 1, bool(voxel) and len(parse_voxel(voxel)) == 3
    if not crosses_planes(given.loaded.get("kernel"), sizes.get("c", 1), stack or deep):
        return layout
    if not stack:
        raise InputError(
            f"the kernel is a volume's, but the input's axes ({layout.axes}) have no depth: "
            "name the depth z in --axes, or give a 2-D kernel and any --voxel as Y,X"
        )
    if "mask" in given.loaded:
        raise InputError(
            "holes cannot be filled in a volume: inpaint it with no kernel, and then deblur that"
        )
    return Layout.of(array, layout.axes, grid="zyx")


def _voxel(given: Input, options: Degradation, layout: Layout) -> tuple[float, ...] | None:
    known = dict(given.voxel)
    if options.voxel:
        known |= zip("xyz", parse_voxel(options.voxel)[::-1], strict=False)
    return tuple(known[axis] for axis in layout.grid) if known.keys() >= set(layout.grid) else None


def _with_negatives(pages: Array, noise: Poisson, notes: list[str]) -> tuple[Array, Poisson]:
    """A few negative values are a fault. Many are a sky that has been taken off."""
    negative = np.count_nonzero(pages < 0)
    if negative > _CALIBRATED * pages.size:
        middle = pages[len(pages) // 2]
        sigma = ground_noise([(middle, np.ones(middle.shape, bool))])[0]
        noise = Poisson(noise.gain, float(np.quantile(middle, 0.25)) - sigma**2 / noise.gain)
        notes.append(f"the background has been taken off, so the noise is taken as {noise}")
    elif negative:
        warn(f"{negative} values are negative, which no photon count is: they are taken as 0")
        pages = np.maximum(pages, 0)
    return pages, noise


def _ceiling(array: Array, options: Degradation, scattered: bool) -> float | None:
    if not isinstance(options.saturation, str):
        return options.saturation
    if options.saturation == "off" or array.dtype.kind not in "ui" or options.simulate:
        return None
    return float(round(np.iinfo(array.dtype).max * (1 - _SCATTER * scattered)))
