"""From `--mask`, as a spec, a file or paint, to the pixels that are missing."""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.estimate import paint
from imrestore.layout import Labelled, Layout, size_text, unlabelled
from imrestore.measurements.picture.light import ToneCurve
from imrestore.options import specs
from imrestore.options.groups import Degradation

# A grey mask pixel is missing above this share of white. It is low so that the soft edge of a
# painted hole is refilled too, and above the ripples that JPEG leaves on black.
SOFT_THRESHOLD = 0.1
_MOST = 0.5
"""A drawn mask that covers more is probably a mistake."""
_WHICH = "white is missing, or black with --invert-mask"


def as_pages(array: Array | Labelled, layout: Layout, count: int) -> Array:
    """A mask or sampling for `fitted`: by the names of its axes if they are the picture's."""
    pages = layout.matched(array, count) if isinstance(array, Labelled) else None
    return unlabelled(array) if pages is None else np.moveaxis(pages, 1, -1)


def fitted(array: Array, shape: tuple[int, ...], kind: str) -> Array:
    """A mask or sampling as (pages, channels, rows, columns), checked against the data's shape."""
    if array.dtype.kind not in "buifc" or not 2 <= array.ndim <= 4 or not array.size:
        raise InputError(
            f"the {kind} is a {array.dtype} array of shape {array.shape}: give a 2-D one"
        )
    stacked = array.ndim == 3 and array.shape[1:] == shape[2:]
    pages = Layout.of(array, "zyx" if stacked else "zyxc" if array.ndim == 4 else None).split(array)
    if pages.shape[2:] != shape[2:]:
        raise InputError(
            f"the {kind} is {size_text(pages.shape)} but the image is {size_text(shape)}: "
            f"give a {kind} of the same size"
        )
    if len(pages) not in (1, shape[0]):
        raise InputError(
            f"the {kind} has {len(pages)} pages but the image has {shape[0]}: give 1 or {shape[0]}"
        )
    if not np.isfinite(pages).all():
        raise InputError(f"the {kind} holds NaN or infinity: use 0 and 1")
    return pages


def missing_pixels(
    source: specs.Spec | Array | Labelled,
    options: Degradation,
    pages: Array,
    layout: Layout,
    rng: np.random.Generator,
    notes: list[str],
    volume: bool = False,
) -> Array:
    """True where a pixel is missing, with shape (pages, 1, rows, columns)."""
    invert, grow = options.invert_mask, options.grow_mask
    if not isinstance(source, specs.Spec):
        mask = fitted(as_pages(source, layout, len(pages)), pages.shape, "mask")
        missing = _from_file(mask, pages, invert, notes)
    elif source.name == "colour":
        missing = _from_paint(np.array(source.arguments["paint"]) / 255, pages, notes) ^ invert
    else:
        missing = _from_spec(source, pages, options.simulate, rng) ^ invert
    each = None if volume else (1, 2, 3)  # A volume can spare a plane.
    if missing.all(axis=each).any():
        raise InputError(f"the mask marks every pixel as missing: {_WHICH}")
    if grow:
        from scipy import ndimage

        missing = ndimage.maximum_filter(missing, 2 * grow + 1, axes=(2, 3))
        if missing.all(axis=each).any():
            raise InputError(f"--grow-mask {grow} leaves no pixel known: lower it")
    return np.broadcast_to(missing, (len(pages), 1, *pages.shape[2:]))


def _colours(pages: Array) -> Array:
    """From 0 to 1, without any alpha."""
    colours = pages[:, : 3 if pages.shape[1] >= 3 else 1].real
    return colours / np.float32(ToneCurve.of(colours, None).white)


def _from_paint(named: Array, pages: Array, notes: list[str]) -> Array:
    if pages.shape[1] < 3 and np.ptp(named):
        raise InputError(
            "the picture is grey, so its paint is too: give --mask colour:white or black"
        )
    found = [paint.painted(page, named[: len(page)]) for page in _colours(pages)]
    missing = np.stack([where for where, _ in found])[:, None]
    if not missing.any():
        raise InputError(
            "the picture has no paint of that colour: give the paint's own as --mask colour:RRGGBB"
        )
    colour = np.resize(next(colour for where, colour in found if where.any()), 3)
    digits = bytes(np.rint(255 * colour.clip(0, 1)).astype(np.uint8)).hex()
    notes.append(f"paint of the colour {digits} covers {missing.mean():.1%} of the picture")
    if missing.mean() > _MOST:
        warn("most of the picture has the paint's colour: paint with one that the picture lacks")
    return missing


def _from_file(mask: Array, pages: Array, invert: bool, notes: list[str]) -> Array:
    copies = _colours(mask)
    if len(mask) == len(pages) and any(map(paint.may_be_a_copy, copies)):
        found = list(map(paint.painted_on_copy, copies, _colours(pages)))
        if all(each is not None for each in found):
            missing = np.array(found)[:, None]
            notes.append(f"the mask is a copy of the picture, with {missing.mean():.1%} painted")
            return missing ^ invert
    missing = _from_levels(mask, invert)
    marks = f"the mask marks {missing.mean():.0%} of the picture as missing"
    if not missing.any():
        warn(f"the mask marks no pixel as missing: {_WHICH}")
    elif paint.is_a_picture(copies[0]) and not missing.all():
        warn(
            f"{marks}, and looks like a picture but not a painted copy of this one: "
            "paint on the input itself and give --mask colour:NAME, or draw white on black"
        )
    elif missing.mean() > _MOST and not missing.all():
        cure = "leave out" if invert else "add"
        warn(f"{marks}: if it is the wrong way round, {cure} --invert-mask")
    return missing


def _from_spec(spec: specs.Spec, pages: Array, simulate: bool, rng: np.random.Generator) -> Array:
    if spec.name == "nan":
        return np.asarray(~np.isfinite(pages).all(axis=1, keepdims=True))
    if spec.name == "alpha":
        if pages.shape[1] not in (2, 4):
            raise InputError("--mask alpha needs a picture with transparency: give a mask file")
        return transparent(pages[:, -1:])
    if not simulate:
        raise InputError("--mask random only makes sense with --simulate: add it, or give a file")
    count = pages[0, 0].size
    hidden = np.arange(count) < round(spec.arguments["missing"] * count)
    return np.stack([rng.permutation(hidden).reshape(1, *pages.shape[2:]) for _ in pages])


def transparent(alpha: Array) -> Array:
    """Where an alpha channel marks a pixel as missing."""
    opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "ui" else max(alpha.max(), 1)
    return np.asarray(alpha < (1 - SOFT_THRESHOLD) * opaque)


def _from_levels(mask: Array, invert: bool) -> Array:
    """White is the mask's largest value, so 0/1, 0/255 and 0/65535 read alike."""
    level = abs(mask[:, :3].astype(np.float32, copy=False)).max(axis=1, keepdims=True)
    white = level.max() or 1
    return np.asarray((white - level if invert else level) > SOFT_THRESHOLD * white)
