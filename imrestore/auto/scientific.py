"""The recipe for a blurred scientific image that is no emission image, such as a bright-field one.

Nothing is assumed of its scene, and its kernel is used as stated. A made-up problem comes here too.
"""

from functools import cache, partial

from imrestore.auto.request import Decision, Request
from imrestore.auto.shared_steps import (
    channel_groups,
    difficulty_under,
    equivalent_noise,
    has_flaws_to_find,
    hot_pixel_height,
    photograph_floor,
    stated_noise,
    warn_if_too_wide,
)
from imrestore.estimate.noise import estimate_white_noise
from imrestore.estimate.spectrum import fit_spectrum
from imrestore.intake.survey import mended
from imrestore.measurements.base import Assumptions
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import Gaussian
from imrestore.measurements.picture.pixels import Pixels
from imrestore.recipe import Group


def plan_scientific(data: Dataset[Pixels], request: Request, kernel_is_stated: bool) -> list[Group]:
    return [
        _plan_channels(own, own_request, kernel_is_stated)._replace(channel=channel)
        for channel, own, own_request in channel_groups(data, request)
    ]


def _plan_channels(data: Dataset[Pixels], request: Request, kernel_is_stated: bool) -> Group:
    examined = has_flaws_to_find(request)
    white = estimate_white_noise(data.some_pages)

    height = hot_pixel_height(data, request, examined, lambda: white)
    data, _ = mended(data, height)

    width = request.settle("kernel_width", lambda: Decision(1.0))
    data = data.assuming(Assumptions(kernel_width=width))
    spectrum = cache(lambda: fit_spectrum(data.middle, white) if examined and width else None)
    if kernel_is_stated:
        warn_if_too_wide(data.middle, request, white, spectrum)

    noise, white_noise = stated_noise(data, request), None
    if noise is None:
        sigma, reason = equivalent_noise(data.middle, white, spectrum())
        request.note(reason)
        noise, white_noise = Gaussian(sigma), white

    model = request.model()
    linear = data.middle.tone is not None
    floor = request.settle(
        "floor", partial(photograph_floor, data.middle, noise, model, request, linear)
    )
    model = request.weighed(model, partial(difficulty_under, data, noise))
    assumptions = Assumptions(noise, kernel_width=width, hot_pixel_height=height, floor=floor)
    measured = data.middle.measured_share
    return Group(assumptions, model, white_noise=white_noise, measured_share=measured)
