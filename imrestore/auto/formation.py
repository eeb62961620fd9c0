"""How a picture's stored values came about. This is settled first, and for all channels.

In order: the value that marks no data, the saturation level, a kernel if one is sought, and the
light in which the blur happened.
"""

from collections.abc import Callable
from typing import NamedTuple

from imrestore.arrays import sample
from imrestore.auto.request import Decision, Request
from imrestore.auto.stars import kernel_from_stars
from imrestore.errors import InputError, warn
from imrestore.estimate.levels import share_above, share_equal
from imrestore.estimate.validity import clipping_level, fill_value
from imrestore.intake.survey import formed
from imrestore.measurements.base import Formation, Light
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.picture.pixels import Pixels
from imrestore.recipe import Search

_SMALLEST_SIDE = 96
"""A smaller picture has too few frequencies to tell its light."""
_NARROWEST_REGION = 48
"""A narrower one, like so small a picture, cannot show its blur."""
_MARGIN_IF_FOUND = 0.004
"""What a kernel that was found must gain more in linear light, in `linear_light_gain`'s units."""
_MARGIN_IF_STATED = 0.01
"""A stated kernel may be a guess, which fits either light by chance."""
_MOST_SATURATED = 0.5
"""With more of its values above a stated saturation level, a picture is on another scale."""
_OTHER_SCALE = 2
"""So is one whose range differs from that level by this factor."""


class Chosen(NamedTuple):
    formation: Formation
    kernel_name: str | None = None
    """Of a kernel that was found."""
    of_stars: bool = False
    """Whether the picture's stars gave that kernel."""
    search: Search = Search()
    light: Light | None = None
    """The light in which that kernel won a search."""


def choose_formation(
    data: Dataset[Pixels], request: Request, progress: Callable[[str], None]
) -> Chosen:
    page, options = data.middle, request.settings.degradation
    sought = options.wanted_kernel is not None or options.refine_kernel
    # Fill and clipping are told by their edges, which only a blurred scene keeps smooth.
    examined = (sought or page.kernel is not None) and not (request.synthetic or page.masked)

    fill = request.settle("fill_value", lambda: _fill(data.some_pages if examined else []))
    saturation = _saturation(data, request, examined)
    chosen = Chosen(Formation(saturation=saturation, fill_value=fill))
    if sought:
        chosen = _with_found_kernel(data, chosen.formation, request, progress)
    formation = chosen.formation
    if formation.fill_value is not None:
        share = share_equal([sample(each.data) for each in data.some_pages], formation.fill_value)
        request.note(
            f"{share:.1%} of the values are {formation.fill_value:g}, which is taken as no data "
            "and left out"
        )
    light = request.settle("light", lambda: _light(data, chosen, request))
    return chosen._replace(formation=formation._replace(light=light))


def _fill(pages: list[Pixels]) -> Decision[float | None]:
    for page in pages:
        if (value := fill_value(page.data)) is not None:
            return Decision(value + page.pedestal)
    return Decision(None)


def _saturation(data: Dataset[Pixels], request: Request, examined: bool) -> float | None:
    """The level at which values pile up, if there is one, and else the highest of the format."""
    highest = data.middle.format_maximum
    if request.stated("saturation"):
        stated = request.settle("saturation", lambda: Decision(highest))
        if stated is not None and not data.simulated:
            _check_scale(data, stated, request)
        return stated
    if not examined:
        return highest
    brightest = max(data.pages, key=lambda page: page.data.max())
    level = None if brightest.data.max() == highest else clipping_level(brightest.data)
    if level is None:
        return highest
    share = share_equal([page.data for page in data.pages], level)
    level += brightest.pedestal
    if request.has_plain_weight:
        request.would_have_used("saturation", level)
        return highest
    request.note(f"{share:.2%} of the values are clipped at {level:g}, so are lower bounds")
    return level


def _check_scale(data: Dataset[Pixels], level: float, request: Request) -> None:
    """A recipe's numbers are in its own picture's units, and its saturation level shows which."""
    page = data.middle
    cure = "use a recipe from a picture of this depth, or drop --recipe or --saturation"
    share = share_above(page.seen(), level - page.pedestal)
    if share > _MOST_SATURATED:
        raise InputError(f"{share:.0%} of the values lie above the saturation of {level:g}: {cure}")
    highest = page.format_maximum
    scaled = request.stated("noise") or request.settings.weighted
    if scaled and highest and level > _OTHER_SCALE * highest:
        raise InputError(
            f"the saturation is {level:g}, but this file's values end at {highest:g}: {cure}"
        )
    if page.magnitude + page.pedestal > _OTHER_SCALE * level > 0:
        warn(
            f"the values reach {page.magnitude + page.pedestal:g}, far above the saturation of "
            f"{level:g}: {cure}"
        )


def _with_found_kernel(
    data: Dataset[Pixels], formation: Formation, request: Request, progress: Callable[[str], None]
) -> Chosen:
    from imrestore.auto.blind import Found, find_kernel

    if data.middle.region and data.middle.region.width < _NARROWEST_REGION:
        raise InputError(
            f"a region under {_NARROWEST_REGION} pixels wide cannot show its blur: widen it, or "
            "give --kernel"
        )
    lights = _lights_to_try(data, request)
    page = formed(data.middle, formation)
    lit = page.in_linear_light() if lights[0] == "linear" else page
    of_stars = kernel_from_stars(data, lit, request)
    found = Found(*of_stars) if of_stars else find_kernel(page, lights, request, progress)
    if found.kernel is not None:
        formation = formation._replace(kernel=found.kernel)
    if found.is_identity and not request.stated("fill_value"):
        formation = formation._replace(fill_value=None)
    scientific = data.dyes or page.deep or data.source == "instrument"
    if scientific and data.layout.sizes and "z" in data.layout.pages and not data.psf_advised:
        warn(
            "a blur that is found is 2-D, and leaves a stack's haze: for a microscope give "
            "--kernel widefield or confocal, with na=NA,wavelength=NM if the file lacks them"
        )
    return Chosen(formation, found.name, of_stars is not None, found.search, found.light)


def _lights_to_try(data: Dataset[Pixels], request: Request) -> list[Light]:
    """Both for a picture that may have lost a camera's tags, and otherwise the one that it has."""
    if request.stated("light"):
        return [request.settings.values["light"]]
    if request.is_plain or not _may_have_a_tone_curve(data, request):
        return ["stored"]
    if data.source == "camera":
        return ["linear"]
    page = data.middle
    sought = page.kernel is None and not (data.dyes or data.source)
    if not (sought and _may_be_a_cameras(page, True)):
        return ["stored"]
    # Software blurs a whole picture. What blurs a part is depth or movement, which act on light.
    return ["linear"] if page.region else ["stored", "linear"]


def _may_have_a_tone_curve(data: Dataset[Pixels], request: Request) -> bool:
    return request.settings.degradation.kind != "scientific" and not data.middle.is_volume


def _light(data: Dataset[Pixels], chosen: Chosen, request: Request) -> Decision[Light]:
    """Linear for a camera's file, and for an untagged one whose blur fits that better."""
    if not _may_have_a_tone_curve(data, request):
        return Decision("stored")
    page = formed(data.middle, chosen.formation)
    if page.kernel is None:
        return Decision("stored")
    if data.source == "camera":
        return Decision("linear")
    if chosen.light and not request.is_plain:
        fits = chosen.light == "linear"
    else:
        fits = not (data.dyes or data.source) and _fits_linear_light(page, bool(chosen.kernel_name))
    if not fits:
        return Decision("stored")
    if page.region:
        return Decision(
            "linear", "a part is blurred by depth or movement, which act on linear light"
        )
    return Decision("linear", "the blur fits better in linear light")


def _may_be_a_cameras(page: Pixels, kernel_found: bool) -> bool:
    """Only an 8-bit picture that is compressed or in colour may have come from a camera."""
    from_camera = page.lossy or (kernel_found and len(page.data) == 3)
    large_enough = min(page.shape[1:]) >= _SMALLEST_SIDE
    return from_camera and page.format_maximum == 255 and large_enough and not page.masked


def _fits_linear_light(page: Pixels, kernel_found: bool) -> bool:
    if not _may_be_a_cameras(page, kernel_found):
        return False
    from imrestore.estimate.light import linear_light_gain

    margin = _MARGIN_IF_FOUND if kernel_found else _MARGIN_IF_STATED
    return linear_light_gain(page) > (-margin if page.region else margin)
