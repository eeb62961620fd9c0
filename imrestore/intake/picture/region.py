"""From `--region` to the part of each page that is measured and solved."""

from dataclasses import replace

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.intake.picture.coverage import check_coverage
from imrestore.intake.picture.masks import marked_by_spec, marked_in_file, transparent
from imrestore.layout import Layout
from imrestore.measurements.dataset import Dataset, Input
from imrestore.measurements.picture.pixels import Pixels
from imrestore.measurements.picture.region import Region
from imrestore.operators.varying import KernelGrid
from imrestore.options import specs
from imrestore.options.groups import Degradation

_NO_BLUR = np.ones((1, 1))


def blurred_pixels(
    given: Input, options: Degradation, pages: Array, layout: Layout, notes: list[str]
) -> Array | None:
    """True in the region, as (pages, 1, rows, columns); None if that is the whole picture."""
    if (source := given.loaded.get("region")) is None:
        if options.invert_mask and options.mask is None:
            raise InputError("--invert-mask has nothing to invert: give --region, or drop it")
        return None
    if layout.grid != "yx":
        raise InputError("--region is for 2-D blurs, not a volume's: crop the stack instead")
    if options.boundary == "periodic":
        raise InputError("a region does not wrap round: drop --boundary periodic, or --region")
    invert = options.invert_mask
    if not isinstance(source, specs.Spec):
        marks = marked_in_file(source, pages, layout, invert, notes, "region")
    elif source.name == "alpha":
        marks = marked_by_spec("alpha", _transparent(given.alpha, pages, layout), invert)
    else:
        marks = marked_by_spec("box", _in_box(source, pages.shape), invert)
    check_coverage(marks, "region")
    inside = marks.pixels
    if inside.all():
        return None
    notes.append(f"the region is {inside.mean():.1%} of the picture, and the rest is untouched")
    return np.broadcast_to(inside, (len(pages), 1, *pages.shape[2:]))


def _transparent(alpha: Array | None, pages: Array, layout: Layout) -> Array:
    """A file's alpha comes apart from its colours, and an array's is its last channel."""
    if alpha is None and pages.shape[1] not in (2, 4):
        raise InputError("--region alpha needs a picture with transparency: give a mask file")
    return transparent(pages[:, -1:] if alpha is None else layout.split(alpha))


def _in_box(box: specs.Spec, shape: tuple[int, ...]) -> Array:
    """What overhangs the picture is dropped."""
    x, y, width, height = (box.arguments[name] for name in ("x", "y", "width", "height"))
    inside = np.zeros((1, 1, *shape[2:]), bool)
    inside[..., max(y, 0) : max(y + height, 0), max(x, 0) : max(x + width, 0)] = True
    if not inside.any():
        raise InputError(
            f"the region lies outside the picture, which is {shape[3]} wide and {shape[2]} high: "
            "give X,Y,WIDTH,HEIGHT in pixels from its top left corner"
        )
    return inside


def with_regions(
    pages: list[Pixels], inside: Array, stored: Array, notes: list[str]
) -> list[Pixels]:
    """All share one box, with a pixel to spare that tells an outline from the picture's edge."""
    rows, columns = (np.flatnonzero(inside.any(axis=(0, 1, other))) for other in (3, 2))
    box = tuple(
        slice(max(int(used[0]) - 1, 0), min(int(used[-1]) + 2, size))
        for used, size in zip((rows, columns), inside.shape[2:], strict=True)
    )
    if grid := pages[0].kernel_grid:  # As one that was found in this region is.
        notes.append("the grid of kernels is spread over the region's box")
        grid = KernelGrid.over(grid.kernels, tuple(span.stop - span.start for span in box))
        grid = grid.shifted(*(span.start for span in box))
    return [
        replace(page, region=Region(own, given, box), kernel_grid=grid)
        for page, own, given in zip(pages, inside, stored, strict=True)
    ]


def boxed(page: Pixels) -> Pixels:
    """A whole page, cropped to its region's box."""
    return page.crop(page.box) if page.region else page


def inside_only(page: Pixels) -> Pixels:
    """A whole page as the estimators see it: its region, with nothing known round it."""
    page = boxed(page)
    return page.only(page.region.inside) if page.region else page


def outlined(data: Dataset[Pixels]) -> Dataset[Pixels]:
    """Boxed pages without the pixels that their kernel mixes with the outside, and with a fade."""
    data = data.each(_outlined)
    if data.middle.region and data.middle.blank:
        raise InputError(
            "the region is too narrow for this blur, which mixes all of it with the outside: "
            "widen it, or give a smaller --kernel"
        )
    return data


def _outlined(page: Pixels) -> Pixels:
    if page.region is None:
        return page
    kernels = page.kernel_grid.kernels if page.kernel_grid else page.kernel
    spread = _NO_BLUR if kernels is None else abs(kernels).reshape(-1, *kernels.shape[-2:]).mean(0)
    region, measured = page.region.under(spread)
    page = replace(page, region=region)
    return page if kernels is None else page.only(measured)


def as_reported(whole: Pixels, solved: Pixels) -> Pixels:
    """A whole page with the blur and the noise of its box, which hold only in the region."""
    if whole.region is None or solved.kernel is None:
        return replace(whole, kernel=None, noise=solved.noise)
    inside = whole.region.inside
    grid = solved.kernel_grid and solved.kernel_grid.shifted(*(span.start for span in whole.box))
    known = inside if whole.known is None else inside & whole.known
    return replace(whole, kernel=solved.kernel, kernel_grid=grid, noise=solved.noise, known=known)
