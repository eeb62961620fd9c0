"""The recipe for a blurred photograph.

A photographer guesses a kernel, and a camera compresses, sharpens and clips. So the kernel is
checked against the picture, and what remains wrong is counted as noise, as is its grain.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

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
    note_on_flaws,
    photograph_floor,
    stated_noise,
    with_grain,
)
from imrestore.errors import warn
from imrestore.estimate.equivalent_noise import noise_factor
from imrestore.estimate.grain import NO_GRAIN, Grain, measure_grain
from imrestore.estimate.misfit import amplified_level, measure_misfit
from imrestore.estimate.noise import estimate_white_noise
from imrestore.estimate.spectrum import Spectrum, fit_spectrum
from imrestore.intake.survey import assumed, formed, mended
from imrestore.measurements.base import Assumptions, Formation
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import Gaussian, Noise
from imrestore.measurements.picture.pixels import Pixels
from imrestore.recipe import Group

_LEAST_NOISE = 0.7
"""No real kernel fits a photograph to under so many levels, whatever its spectrum shows."""
_UNEVEN = 1.15
"""Noise varies across a picture, and its calmest parts have the least."""
_MOST_GENTLE = 1.35
"""A wide kernel's misfit raises the noise by at most this factor. Much more makes print soft."""
_WORTH_A_PILOT = 1.1
"""A smaller rise of the noise does not show."""


@dataclass(frozen=True)
class _Look:
    """Some channels under what is assumed of them so far."""

    data: Dataset[Pixels]
    """Without its hot pixels."""
    assumptions: Assumptions
    white: float
    """The deviation of its white noise."""

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """If none of the kernel's width is left, the picture is sharp, and its grain is its own."""
        return fit_spectrum(self.data.middle, self.white) if self.assumptions.kernel_width else None


def plan_photograph(
    given: Dataset[Pixels],
    data: Dataset[Pixels],
    formation: Formation,
    request: Request,
    copies_texture: bool,
) -> list[Group]:
    """`data` is the `given` picture under its `formation`."""
    models = _models(data.middle, request, copies_texture)
    from_a_camera = _is_from_a_camera(data.middle, request)
    stored = None
    if formation.light == "linear":
        tried = request.settings.model(*models, *_tolerant_model(request, from_a_camera))
        if tried.name in MODELS_OF_STORED_VALUES:
            stored = given.each(partial(formed, formation=formation._replace(light="stored")))
    groups = []
    for channel, own, own_request in channel_groups(data, request):
        look = _look_at(own, own_request)
        assumptions = _with_checked_kernel(look, own_request, formation, together=channel is None)
        if stored or assumptions != look.assumptions:
            look = _look_under(stored.channel(channel) if stored else own, assumptions)
        group = _noise_and_model(look, own_request, formation, models, from_a_camera)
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


def _tolerant_model(request: Request, flawed: bool) -> list[str]:
    """For a camera's flaws, where the network cannot be used."""
    return ["photo"] if flawed and not request.stated("noise") else []


def _look_at(data: Dataset[Pixels], request: Request) -> _Look:
    """Measure the white noise, and leave out the pixels that stand far above it."""
    white = estimate_white_noise(data.some_pages)
    height = hot_pixel_height(data, request, has_flaws_to_find(request), lambda: white)
    return _Look(mended(data, height)[0], Assumptions(hot_pixel_height=height), white)


def _look_under(data: Dataset[Pixels], assumptions: Assumptions) -> _Look:
    """Again, in another light or under another kernel."""
    white = estimate_white_noise(data.some_pages)
    data, _ = mended(data, assumptions.hot_pixel_height)
    return _Look(data.each(partial(assumed, assumptions=assumptions)), assumptions, white)


def _with_checked_kernel(
    look: _Look, request: Request, formation: Formation, together: bool
) -> Assumptions:
    """A stated kernel may give way to another, or be narrowed. One that was found here stands."""
    page = look.data.middle
    if request.stated("kernel_width"):
        return look.assumptions._replace(kernel_width=request.settings.values["kernel_width"])
    stated = formation.kernel is None
    if not (stated and has_flaws_to_find(request) and kernel_can_be_checked(page, request)):
        return look.assumptions
    from imrestore.estimate.kernel_check import check_kernel

    spec, width = check_kernel(page, look.white, look.spectrum, together and not page.masked)
    if request.is_plain:
        if spec or width < 1:
            request.would_have_used(*(("kernel", spec) if spec else ("kernel_width", width)))
        return look.assumptions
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
    return look.assumptions._replace(kernel=spec, kernel_width=width)


def _noise_and_model(
    look: _Look, request: Request, formation: Formation, models: list[str], from_a_camera: bool
) -> Group:
    """The `look` is in the light in which the model counts its noise."""
    data, assumptions, white = look.data, look.assumptions, look.white
    page, linear = data.middle, formation.light == "linear"

    stated = stated_noise(data, request)
    sigma, grain = white, NO_GRAIN
    if has_flaws_to_find(request) and (from_a_camera or not stated):
        least = _LEAST_NOISE * page.quantum if from_a_camera else 0.0
        sigma = equivalent_noise(page, white, look.spectrum, least).value
        if from_a_camera and not stated:
            grain = measure_grain(page)
            sigma = _raised_to_misfit(look, sigma, grain)
    noise: Noise = stated or Gaussian(sigma)
    if not stated:
        request.note(note_on_flaws(page, sigma, white))

    # More is wrong with a flawed picture than its blur and white noise.
    departs = page.lossy or sigma > white
    flawed = from_a_camera and (linear or (departs and bool(assumptions.kernel_width)))
    model = request.model(*models, *_tolerant_model(request, flawed))
    if (
        flawed
        and isinstance(stated, Gaussian)
        and request.settings.model(*models, "photo").name != model.name
    ):
        request.would_have_used("model", "photo")

    floor = request.settle("floor", partial(photograph_floor, page, noise, model, request, linear))
    if grain.brightness[-1] > white:  # Only a plain part shows the noise of colour.
        of_colour = NO_GRAIN._replace(colour=grain.colour)  # That of brightness is in `sigma`.
        model = with_grain(model, request, of_colour.at_least(sigma).factors(sigma))
    model = request.weighed(model, partial(difficulty_under, data, noise, flawed))
    assumptions = assumptions._replace(noise=noise, floor=floor)
    white_noise = None if stated else white
    return Group(assumptions, model, white_noise=white_noise, measured_share=page.measured_share)


def _raised_to_misfit(look: _Look, sigma: float, grain: Grain) -> float:
    """What a pilot leaves unexplained, where that is more than the spectrum's estimate `sigma`.

    A pilot also leaves some texture. So it is believed only as far as there is other evidence: the
    `grain` of the calm parts, or errors in the spectrum that were discounted under a wide kernel.
    """
    page, spectrum = look.data.middle, look.spectrum
    if spectrum is None:
        return sigma
    level = partial(amplified_level, spectrum=spectrum, excess=sigma / look.white)
    of_kernel = look.white * noise_factor(page, spectrum, in_full=True)
    of_grain = level(grain.at_least(look.white, _UNEVEN).brightness)
    most = max(of_grain, min(of_kernel, _MOST_GENTLE * sigma))
    if most <= _WORTH_A_PILOT * sigma or page.kernel_grid:
        return sigma
    # A pilot for too little noise would fit it, and one for too much would leave the scene.
    misfit = level(measure_misfit(page, math.sqrt(sigma * most)))
    return max(sigma, min(misfit, most))
