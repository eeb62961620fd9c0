"""How a picture came about: its fill, saturation level and light, and any kernel that is sought."""

from collections.abc import Callable

import numpy as np

from imrestore.arrays import sample
from imrestore.auto.request import Choice, Request
from imrestore.errors import warn
from imrestore.estimate.crops import informative_crops
from imrestore.estimate.validity import clipping_level, fill_value
from imrestore.measurements.base import Formation
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.picture.pixels import Pixels

_SMALLEST, _SIDE, _SIDE_IN_KERNELS = 96, 640, 8
"""A smaller picture has too few frequencies to tell its light. And the part that is asked."""
_MARGIN, _GUESS_MARGIN = 0.004, 0.01
"""What a kernel must gain more in linear light; in simulations of each the medians are ±0.05. A
given kernel may be a guess, which fits either by chance, so it counts only in a compressed file."""
_STACK = (
    "a blur that is found is 2-D, and leaves a stack's haze: for a microscope give --kernel "
    "widefield or confocal, with na=NA,wavelength=NM if the file lacks them"
)


def choose_formation(
    data: Dataset[Pixels], request: Request, progress: Callable[[str], None]
) -> tuple[Formation, str | None]:
    """And the name of a kernel that was found."""
    page, options = data.middle, request.settings.degradation
    sought = options.wanted_kernel is not None or options.refine_kernel
    examined = (sought or page.kernel is not None) and not (request.synthetic or page.masked)
    fill = request.settle("fill_value", lambda: _fill(data.some_pages if examined else []))
    white: str | float = float(np.iinfo(page.data.dtype).max) if page.quantum else "off"
    saturation = request.settle(
        "saturation", lambda: _saturation(data, white) if examined else Choice(white), white
    )
    formation, name = Formation(None, "stored", saturation, fill), None
    possible = options.kind != "scientific" and not page.is_volume
    tagged = possible and data.source == "camera"
    if sought:
        from imrestore.auto.blind import found_kernel

        light = request.settle("light", lambda: Choice("linear" if tagged else "stored"))
        request.overruled.pop("light", None)
        searched = page.formed(formation._replace(light=light))
        kernel, name, reason = found_kernel(searched, options, progress)
        request.note(reason.format("only denoised" if request.is_plain else "left unchanged"))
        formation = formation._replace(kernel=kernel)
        if kernel == "none" and not request.stated("fill_value"):
            formation = formation._replace(fill_value="off")
        if (
            data.layout.sizes
            and "z" in data.layout.pages
            and (data.dyes or page.deep or data.source == "instrument")
        ):
            warn(_STACK)
    page, untagged = page.formed(formation), possible and not (data.dyes or data.source)
    if not isinstance(fill := formation.fill_value, str):
        share = np.mean([np.mean(sample(each.data) == fill) for each in data.some_pages])
        request.note(
            f"{share:.1%} of the values are {fill:g}, which is taken as no data and left out"
        )

    def automatic() -> Choice[str]:
        if page.kernel is None or not (
            tagged or (untagged and _blurred_in_light(page, bool(name)))
        ):
            return Choice("stored")
        return Choice("linear", "" if tagged else "the blur fits better in linear light")

    return formation._replace(light=request.settle("light", automatic)), name


def _fill(pages: list[Pixels]) -> Choice[str | float]:
    found = (fill_value(page.data) for page in pages)
    return Choice(next((value for value in found if value is not None), "off"))


def _saturation(data: Dataset[Pixels], white: str | float) -> Choice[str | float]:
    brightest = max((page.data for page in data.pages), key=np.max)
    if brightest.max() == white or (level := clipping_level(brightest)) is None:
        return Choice(white)
    share = np.mean([np.mean(page.data == level) for page in data.pages])
    return Choice(level, f"{share:.2%} of the values are clipped at {level:g}, so are lower bounds")


def _blurred_in_light(page: Pixels, found: bool) -> bool:
    """Whether the blur came before the tone curve, for a picture that may have lost its tags.

    Only in the light in which a blur happened does the spectrum keep the kernel's nulls, so there
    the kernel gains more.
    """
    as_shared = page.lossy or (found and len(page.data) == 3)
    if page.data.dtype != np.uint8 or not (page.quantum and as_shared):
        return False
    if page.masked or min(page.shape[1:]) < _SMALLEST:
        return False
    from imrestore.estimate.blind.evidence import Evidence
    from imrestore.estimate.blind.parts import as_grey

    assert page.kernel is not None
    stored = informative_crops(page, 1, max(_SIDE, _SIDE_IN_KERNELS * page.reach))[0]
    linear = stored.formed(Formation(None, "linear", page.ceiling or "off"))
    kernel = page.kernel.mean(axis=0, dtype=np.float32)
    gains = [Evidence(as_grey(each)).gain(kernel) for each in (stored, linear)]
    return gains[1] > gains[0] + (_MARGIN if found else _GUESS_MARGIN)
