"""The recipe for a picture with holes and no blur, and the choice of copied texture."""

from functools import partial

from imrestore.auto.request import Decision, Request
from imrestore.auto.shared_steps import (
    channel_groups,
    difficulty_under,
    equivalent_noise,
    stated_noise,
)
from imrestore.errors import InputError
from imrestore.estimate.noise import estimate_white_noise
from imrestore.estimate.spectrum import fit_spectrum
from imrestore.measurements.base import Assumptions
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import Exact, Gaussian, Noise
from imrestore.measurements.picture.pixels import Pixels
from imrestore.recipe import Group

_MOSTLY_PEAKS = 0.5
"""The share of the missing light from which hidden peaks decide the prior for all the holes."""


def plan_holes(
    data: Dataset[Pixels], request: Request, kind: str | None, copies_texture: bool
) -> list[Group]:
    """The known pixels are kept exactly, unless a noise or a weight is stated."""
    peaks = kind == "scientific" and not copies_texture and _hides_peaks(data.middle)
    models = ["exemplar"] if copies_texture else ["hessian"] if peaks else []
    groups = []
    for channel, own, own_request in channel_groups(data, request):
        noise, white_noise = _noise(own, own_request)
        assumptions = Assumptions(
            noise,
            kernel_width=own_request.settle("kernel_width", lambda: Decision(1.0)),
            hot_pixel_height=own_request.settle("hot_pixels", lambda: Decision(None)),
            floor=own_request.settle("floor", lambda: Decision(None)),
        )
        model = own_request.model(*models)
        if model.resolution and isinstance(noise, Exact):
            raise InputError("--resolution would change the known pixels: drop it, or give --noise")
        if peaks and model.name == "hessian":
            own_request.note(
                "the holes hide bright peaks, so their slopes are continued: do not measure them"
            )
        model = own_request.weighed(model, partial(difficulty_under, own, noise))
        groups.append(Group(assumptions, model, channel, white_noise))
    return groups


def _hides_peaks(page: Pixels) -> bool:
    """Whether the holes are mostly saturated cores, which want a second-order prior.

    The patch prior finds no whole peak to learn from, and leaves a crater. But in bad columns and
    scattered pixels its error is a fraction of the Hessian's, so it keeps those.
    """
    if page.known is None or not page.masked or page.is_volume:
        return False
    from imrestore.estimate.hidden_peaks import light_in_hidden_peaks

    return light_in_hidden_peaks(page.completed(), page.known[0]) > _MOSTLY_PEAKS


def _noise(data: Dataset[Pixels], request: Request) -> tuple[Noise, float | None]:
    """Returns also the white noise, if that was measured."""
    stated = stated_noise(data, request)
    if stated is not None and stated != Gaussian(0.0):
        return stated, None
    if not request.settings.weighted:
        return Exact(), None
    if stated is None or data.simulated:
        request.would_have_used("noise", Exact())
    if stated is not None:
        return stated, None
    white = estimate_white_noise(data.some_pages)
    spectrum = None if request.synthetic else fit_spectrum(data.middle, white)
    sigma, reason = equivalent_noise(data.middle, white, spectrum)
    request.note(reason)
    return Gaussian(sigma), white


def wants_copied_texture(data: Dataset[Pixels], request: Request, by_default: bool) -> bool:
    """Whether texture is copied into wide holes. Where there are any, a note says how they fare."""
    page, settings = data.middle, request.settings
    if not page.masked or page.is_volume or settings.model("exemplar").name != "exemplar":
        return False
    from imrestore.estimate.wide_holes import has_sources, wide_holes

    asked = settings.values["model"] == "exemplar"
    each = ((page, wide_holes(page)) for page in data.pages)
    able = [has_sources(page, wide) for page, wide in each if wide.any()]
    if not able:
        if asked:
            request.note("no hole is wide enough for copied texture")
        return False
    if not (asked or by_default):
        request.note(
            "wide holes are filled smoothly, since texture in a scientific image would be "
            "invented: --model exemplar copies it all the same"
        )
        return False
    if not all(able):
        request.note("a wide hole has too little round it to copy from, so it is filled smoothly")
    if any(able):
        request.note(
            "wide holes are filled with texture copied from the rest of the picture: another "
            "--seed gives another fill, and --model patch a smooth one"
        )
    return any(able)
