"""The recipe for a blurred photograph.

A photographer guesses a kernel, and a camera compresses, sharpens and clips. So the kernel is
checked against the picture, and what remains wrong is counted as noise.
"""

from functools import cache, partial

from imrestore.auto.request import Request
from imrestore.auto.shared_steps import (
    MODELS_OF_STORED_VALUES,
    TOO_WIDE,
    channel_groups,
    difficulty_under,
    equivalent_noise,
    has_flaws_to_find,
    hot_pixel_height,
    kernel_can_be_checked,
    photograph_floor,
    stated_noise,
)
from imrestore.errors import warn
from imrestore.estimate.noise import estimate_white_noise
from imrestore.intake.survey import assumed, formed, mended
from imrestore.measurements.base import Assumptions, Formation
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import Gaussian, Noise
from imrestore.measurements.picture.pixels import Pixels
from imrestore.recipe import Group

_LEAST_NOISE = 0.7
"""No real kernel fits a photograph to under so many levels, whatever its spectrum shows."""


def plan_photograph(
    given: Dataset[Pixels],
    data: Dataset[Pixels],
    formation: Formation,
    request: Request,
    copies_texture: bool,
) -> list[Group]:
    """`data` is the `given` picture under its `formation`."""
    models = _models(data.middle, request, copies_texture)
    stored = None
    if formation.light == "linear":
        tried = request.settings.model(*models, *_tolerant_model(data.middle, request))
        if tried.name in MODELS_OF_STORED_VALUES:
            stored = given.each(partial(formed, formation=formation._replace(light="stored")))
    groups = []
    for channel, own, own_request in channel_groups(data, request):
        assumptions = _pixels_and_kernel(own, own_request, formation, together=channel is None)
        seen = own if stored is None else stored.channel(channel)
        group = _noise_and_model(seen, own_request, formation, assumptions, models)
        groups.append(group._replace(channel=channel))
    return groups


def _models(page: Pixels, request: Request, copies_texture: bool) -> list[str]:
    """Copied texture for wide holes; the network for a picture that has no holes."""
    if page.masked:
        return ["exemplar"] if copies_texture else []
    # With no blur, grain is hard to tell from detail, and the network leaves what is not counted.
    return ["learned"] if page.sharpness < 1 or request.stated("noise") else []


def _is_from_a_camera(page: Pixels, request: Request) -> bool:
    """Whether it is a real picture, in whole levels, under a blur."""
    return bool(page.quantum) and page.sharpness < 1 and not request.synthetic


def _tolerant_model(page: Pixels, request: Request) -> list[str]:
    """For a camera's flaws, where the network cannot be used."""
    return ["photo"] if _is_from_a_camera(page, request) and not request.stated("noise") else []


def _pixels_and_kernel(
    data: Dataset[Pixels], request: Request, formation: Formation, together: bool
) -> Assumptions:
    """Leave out hot pixels, and then check the kernel, unless it was found in this picture."""
    examined = has_flaws_to_find(request)
    white = cache(lambda: estimate_white_noise(data.some_pages))
    height = hot_pixel_height(data, request, examined, white)
    if request.stated("kernel_width"):
        width = request.settings.values["kernel_width"]
        return Assumptions(kernel_width=width, hot_pixel_height=height)
    if not (examined and formation.kernel is None and kernel_can_be_checked(data.middle, request)):
        return Assumptions(hot_pixel_height=height)
    spec, width = _checked_kernel(mended(data, height)[0].middle, white(), request, together)
    return Assumptions(kernel=spec, kernel_width=width, hot_pixel_height=height)


def _checked_kernel(
    page: Pixels, white: float, request: Request, together: bool
) -> tuple[str | None, float]:
    """The spec to use in the stated kernel's place, if any, or the share of its width to use."""
    from imrestore.estimate.kernel_check import check_kernel

    spec, width = check_kernel(page, white, other_shapes=together and not page.masked)
    if request.is_plain:
        if spec or width < 1:
            request.would_have_used(*(("kernel", spec) if spec else ("kernel_width", width)))
        return None, 1.0
    if spec:
        warn(
            f"the picture plainly shows {spec}, which is used in place of this kernel: give that, "
            "or add --kernel-width 1 to keep yours"
        )
    elif width < 1:
        warn(
            f"{TOO_WIDE}, so {width:.0%} of its width is used: check its size and pixel scale, or "
            "add --kernel-width 1"
        )
    return spec, width


def _noise_and_model(
    data: Dataset[Pixels],
    request: Request,
    formation: Formation,
    assumptions: Assumptions,
    models: list[str],
) -> Group:
    """`data` is in the light in which the model counts its noise."""
    white = estimate_white_noise(data.some_pages)
    tolerant = _tolerant_model(data.middle, request)
    from_a_camera = _is_from_a_camera(data.middle, request)
    data, _ = mended(data, assumptions.hot_pixel_height)
    data = data.each(partial(assumed, assumptions=assumptions))
    page, linear = data.middle, formation.light == "linear"

    stated = stated_noise(data, request)
    sigma, reason = white, ""
    if has_flaws_to_find(request) and (from_a_camera or not stated):
        # If none of the kernel's width is left, the picture is sharp, and its grain is its own.
        blurred = page if assumptions.kernel_width else None
        sigma, reason = equivalent_noise(
            blurred, white, _LEAST_NOISE * page.quantum * from_a_camera
        )
    noise: Noise = stated or Gaussian(sigma)
    if not stated:
        request.note(reason)

    # More is wrong with a flawed picture than its blur and white noise.
    departs = page.lossy or sigma > white
    flawed = from_a_camera and (linear or (departs and bool(assumptions.kernel_width)))
    model = request.model(*models, *(tolerant if flawed else []))
    if (
        flawed
        and isinstance(stated, Gaussian)
        and request.settings.model(*models, "photo").name != model.name
    ):
        request.would_have_used("model", "photo")

    floor = request.settle("floor", partial(photograph_floor, page, noise, model, request, linear))
    model = request.weighed(model, partial(difficulty_under, data, noise, flawed))
    assumptions = assumptions._replace(noise=noise, floor=floor)
    return Group(assumptions, model, white_noise=None if stated else white)
