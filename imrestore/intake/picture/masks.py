"""From `--mask`, as a spec, a file or paint, to the pixels that are missing."""

import numpy as np

from imrestore.arrays import Array, sampled_rows
from imrestore.errors import InputError
from imrestore.estimate import paint
from imrestore.estimate.mask_codes import holds_codes
from imrestore.intake.picture.coverage import MOST, Marks, check_coverage
from imrestore.layout import Labelled, Layout, size_text, unlabelled
from imrestore.measurements.picture.light import ToneCurve
from imrestore.options import specs
from imrestore.options.groups import Degradation

SOFT_THRESHOLD = 0.1
"""A grey mask pixel is missing above this share of white. It is low so that the soft edge of a
painted hole is refilled too, and above the ripples that JPEG leaves on black."""
_MAX_BYTE = 255
"""The brightest value of a channel in a colour written as RRGGBB."""
_TAG_PRECISION = 5e-6
"""A no-data tag is text, which may give a float to only six digits."""
_POLARITY_HINT = "white marks a pixel, or black with --invert-mask"
_SPEC_CURES = {
    "nan": ("no value is NaN, so add --fill-value or give a file", "check that so much is NaN"),
    "alpha": ("no pixel is transparent, so erase what to mark", "erase only what is to be marked"),
    "random": ("raise its fraction", "lower its fraction"),
    "colour": ("check the paint's colour", "paint with a colour that the picture lacks"),
    "box": ("widen the box", "shrink the box, or drop --region"),
}
"""For a spec that marks nothing, and for one that marks too much."""


def as_pages(array: Array | Labelled, layout: Layout, count: int) -> Array:
    """Arrange a mask or sampling pattern for `fitted`, for a picture with `count` pages.

    If its axes are named as the picture's are, it becomes (pages, rows, columns, channels).
    Otherwise it only loses its labels.
    """
    pages = layout.matched(array, count) if isinstance(array, Labelled) else None
    return unlabelled(array) if pages is None else np.moveaxis(pages, 1, -1)


def fitted(array: Array, shape: tuple[int, ...], kind: str) -> Array:
    """Check a mask or sampling pattern against the data's `shape`, and give it the same axes.

    Those are (pages, channels, rows, columns), and one page may stand for all. `kind` is what an
    error calls the array.
    """
    if array.dtype.kind not in "buifc" or not 2 <= array.ndim <= 4 or not array.size:
        raise InputError(
            f"the {kind} is a {array.dtype} array of shape {array.shape}: give a 2-D one"
        )
    if array.ndim == 4:
        axes = "zyxc"
    elif array.ndim == 3 and array.shape[1:] == shape[2:]:
        axes = "zyx"
    else:
        axes = None
    pages = Layout.of(array, axes).split(array)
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
    no_data: float | None = None,
) -> Array:
    """Work out which pixels are missing, and refuse a mask that leaves none known.

    Args:
        source: A mask, a painted copy of the picture, or a spec such as `nan` or `colour:red`.
        options: Whether to invert and grow the mask, and whether damage may be simulated.
        pages: The picture, as (pages, channels, rows, columns).
        layout: The picture's axes, against which a labelled mask's are matched.
        rng: Draws a random mask.
        notes: Gains a note of any paint that is found.
        volume: Whether the pages are planes of one volume, which can spare a whole plane.
        no_data: The value that the file declares to mark none. It counts as NaN does.

    Returns:
        True where a pixel is missing, as (pages, 1, rows, columns).
    """
    marks = _from_source(source, options, pages, layout, rng, notes)
    gaps = _declared_gaps(pages, None if options.simulate else no_data, notes)
    if _names(source, "nan"):
        marks = marks._replace(pixels=marks.pixels | gaps)
    if options.grow_mask and not _leaves_nothing(marks.pixels, volume):
        grown = _grown(marks.pixels, options.grow_mask)
        if _leaves_nothing(grown, volume):
            raise InputError(f"--grow-mask {options.grow_mask} leaves no pixel known: lower it")
        marks = marks._replace(pixels=grown, if_most=f"lower --grow-mask, or {marks.if_most}")
    judged = marks.pixels
    if _names(source, "nan") and not isinstance(options.fill_value, str):
        # The survey makes holes of those too.
        judged = judged | (pages == options.fill_value).all(axis=1, keepdims=True)
    check_coverage(marks._replace(pixels=judged), "mask", volume)
    if _leaves_nothing(missing := marks.pixels | gaps, volume):
        raise InputError("all that the mask leaves is declared as no data: mark less")
    return np.broadcast_to(missing, (len(pages), 1, *pages.shape[2:]))


def _declared_gaps(pages: Array, no_data: float | None, notes: list[str]) -> Array:
    """Mark the pixels that hold `no_data`: in all channels, if they have only 8 bits."""
    if no_data is None:
        return np.zeros((1, 1, 1, 1), bool)
    tolerance = _TAG_PRECISION if pages.dtype.kind == "f" else 0
    equal = np.isclose(pages, np.float64(no_data), tolerance, 0)
    gaps = (np.any if pages.dtype.itemsize > 1 else np.all)(equal, axis=1, keepdims=True)
    if gaps.any():
        notes.append(f"the file declares {no_data:g} as no data, so {gaps.mean():.1%} is filled")
    return np.asarray(gaps)


def _names(source: specs.Spec | Array | Labelled, name: str) -> bool:
    return isinstance(source, specs.Spec) and source.name == name


def _from_source(
    source: specs.Spec | Array | Labelled,
    options: Degradation,
    pages: Array,
    layout: Layout,
    rng: np.random.Generator,
    notes: list[str],
) -> Marks:
    """Read the missing pixels from any kind of source, inverted if the options say so."""
    invert = options.invert_mask
    if not isinstance(source, specs.Spec):
        marks = marked_in_file(source, pages, layout, invert, notes, "mask")
        # A file's own transparency arrives as an array.
        from_alpha = isinstance(options.mask, str) and specs.is_spec("mask", options.mask)
        return marked_by_spec("alpha", marks.pixels ^ invert, invert) if from_alpha else marks
    if source.name == "colour":
        missing = _from_paint(np.array(source.arguments["paint"]) / _MAX_BYTE, pages, notes)
    else:
        missing = _from_spec(source, pages, options.simulate, rng)
    return marked_by_spec(source.name, missing, invert)


def marked_by_spec(name: str, pixels: Array, invert: bool) -> Marks:
    """The `pixels` that a spec names, or all the others."""
    cures = ("leave out --invert-mask",) * 2 if invert else _SPEC_CURES[name]
    return Marks(pixels ^ invert, cures[0], cures[1], by_hand=name == "colour" and not invert)


def _leaves_nothing(missing: Array, volume: bool) -> bool:
    """Whether the whole of a volume is missing, or else the whole of any page."""
    return bool(missing.all() if volume else missing.all(axis=(1, 2, 3)).any())


def _grown(missing: Array, margin: int) -> Array:
    """Dilate each page's holes by a square, `margin` pixels to every side."""
    from scipy import ndimage

    return ndimage.maximum_filter(missing, 2 * margin + 1, axes=(2, 3))


def _without_alpha(pages: Array) -> Array:
    """The grey or RGB channels."""
    count = 3 if pages.shape[1] >= 3 else 1
    return pages[:, :count]


def _colours(pages: Array) -> Array:
    """The grey or RGB channels, scaled to run from 0 to 1."""
    colours = _without_alpha(pages).real
    return colours / np.float32(ToneCurve.of(colours, None).white)


def _white_in_use(colours: Array) -> tuple[float, bool]:
    """The level of white, and whether that is the type's own. Deep data may use only a part."""
    nominal = ToneCurve.of(colours, None).white
    top = float(np.max(colours, where=np.isfinite(colours), initial=0))
    if colours.dtype.itemsize == 1 or top <= 0 or nominal / 2 < top < 2 * nominal:
        return nominal, True
    return (top if colours.dtype.kind == "f" else 2.0 ** int(top).bit_length() - 1), False


def _exact_level(named: Array, grey: Array) -> float | None:
    """The value that black or white stands for in deep data, if it has any such marks.

    Black is 0, or a negative minimum that is commoner. White is the maximum. A lone extreme is no
    mark, since all data has one.
    """
    values = grey[np.isfinite(grey)]
    if named[0] not in (0, 1) or not values.size:
        return None
    extreme = values.max() if named[0] else min(values.min(), 0)
    zeros = 0 if named[0] else np.count_nonzero(values == 0)
    if np.count_nonzero(values == extreme) > max(zeros, 1):
        return float(extreme)
    return 0.0 if zeros else None


def _from_paint(named: Array, pages: Array, notes: list[str]) -> Array:
    """Find paint of about the colour `named` on the picture itself, and note its true colour."""
    colours = _without_alpha(pages)
    grey = colours.shape[1] == 1
    if grey and np.ptp(named):
        raise InputError(
            "the picture is grey, so its paint is too: give --mask colour:white or black"
        )
    white, full_range = _white_in_use(colours)
    deep_grey = grey and pages.dtype.itemsize > 1
    if deep_grey and (level := _exact_level(named, colours)) is not None:
        missing = np.stack([paint.marked_exactly(page[0], level) for page in colours])[:, None]
        notes.append(f"the value {level:g} marks {missing.mean():.1%} of the picture")
        return missing
    if deep_grey and not full_range and named[0] in (0, 1):  # Its dark parts are measurements.
        raise InputError("no value in this data stands for that colour: give a mask file")
    found = [paint.painted(page / np.float32(white), named[: len(page)]) for page in colours]
    missing = np.stack([each.mask for each in found])[:, None]
    if not missing.any():
        raise InputError(
            "the picture has no paint of that colour: give the paint's own as --mask colour:RRGGBB"
        )
    colour = np.resize(next(each.colour for each in found if each.mask.any()), 3)
    digits = bytes(np.rint(_MAX_BYTE * colour.clip(0, 1)).astype(np.uint8)).hex()
    notes.append(f"paint of the colour {digits} covers {missing.mean():.1%} of the picture")
    return missing


def marked_in_file(
    source: Array | Labelled,
    pages: Array,
    layout: Layout,
    invert: bool,
    notes: list[str],
    kind: str,
) -> Marks:
    """Read a `mask` or a `region`: as a painted copy of the picture, or else by its levels."""
    mask = fitted(as_pages(source, layout, len(pages)), pages.shape, kind)
    marked, coded = _from_levels(mask, invert)
    turn = f"{'leave out' if invert else 'add'} --invert-mask if it is the wrong way round"
    if (painted := _on_copy(mask, pages, marked)) is not None:
        notes.append(f"the {kind} is a copy of the picture, with {painted.mean():.1%} painted")
        return Marks(painted ^ invert, "paint on this copy of the picture, and save it again", turn)
    doubt = ""
    if coded:
        notes.append(f"the {kind} holds flags or labels, so all its values but 0 count alike")
    elif paint.is_a_picture(_colours(mask[:1])[0]):
        doubt = (
            "looks like a picture but not a painted copy of this one: paint on "
            + ("the input itself and give --mask colour:NAME" if kind == "mask" else "its copy")
            + ", or draw white on black"
        )
    return Marks(marked, _POLARITY_HINT, turn, by_hand=True, doubt=doubt)


def _on_copy(mask: Array, pages: Array, marked: Array) -> Array | None:
    """The paint on a copy of the picture, or None. `marked` is what its levels would mark."""
    if len(mask) != len(pages):
        return None
    some = np.s_[:, :, sampled_rows(pages.shape[1:])]
    if not any(map(paint.may_be_a_copy, _colours(mask[some]), _colours(pages[some]))):
        return None
    may_be_drawn = bool(marked.mean() <= MOST)
    pairs = zip(_colours(mask), _colours(pages), strict=True)
    found = [paint.painted_on_copy(copy, picture, may_be_drawn) for copy, picture in pairs]
    return None if any(each is None for each in found) else np.array(found)[:, None]


def _from_spec(spec: specs.Spec, pages: Array, simulate: bool, rng: np.random.Generator) -> Array:
    """Make the mask that `nan`, `alpha` or `random` names."""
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
    """Mark the pixels that an alpha channel makes transparent enough to count as missing.

    Opaque is an integer type's largest value. For floats it is 1, or the maximum if that is more.
    """
    opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "ui" else max(alpha.max(), 1)
    return np.asarray(alpha < (1 - SOFT_THRESHOLD) * opaque)


def _from_levels(mask: Array, invert: bool) -> tuple[Array, bool]:
    """Threshold a mask's brightest colour channel. Returns also whether it holds codes instead.

    White is the mask's largest value, so 0/1, 0/255 and 0/65535 read alike.
    """
    level = abs(mask[:, :3].astype(np.result_type(mask, np.float32))).max(axis=1, keepdims=True)
    white = level.max() or 1
    marked = (white - level if invert else level) > SOFT_THRESHOLD * white
    by_code = (level > 0) ^ invert
    coded = holds_codes(level, marked != by_code)
    return np.asarray(by_code if coded else marked), coded
