"""The steps that are alike for several kinds of picture."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from imrestore.auto.kind import PHOTOGRAPH_CHANNELS
from imrestore.auto.request import Decision, Request
from imrestore.errors import InputError, warn
from imrestore.estimate.equivalent_noise import noise_factor
from imrestore.estimate.hot_pixels import is_spike
from imrestore.estimate.levels import count_negative
from imrestore.estimate.noise import restore_subtracted_background
from imrestore.estimate.spectrum import Spectrum
from imrestore.estimate.weights import picture_difficulty
from imrestore.intake.survey import assumed, mended
from imrestore.measurements.base import Assumptions, LocalFloor
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import Exact, Gaussian, Noise, Poisson, noise_of, stated_sigma
from imrestore.measurements.picture.pixels import Pixels
from imrestore.options.specs import parse_noise
from imrestore.priors.base import Difficulty
from imrestore.priors.learned import Learned
from imrestore.priors.model import Model

TOO_WIDE = "the picture is sharper than this kernel allows"
MODELS_OF_STORED_VALUES = "photo", "learned"
"""These count what a viewer sees, even where the blur acts on linear light."""

_HOT_DEVIATIONS = 8
"""A hot pixel stands out by so many deviations of the noise, which noise never does."""
_HOT_CONTRAST = 0.5
"""And by this share of the picture's contrast."""
_SUBTRACTED = 0.02
"""If this share of the values is negative, a background has been subtracted."""
_NOTABLE = 1.25
"""An equivalent noise of so many times the white noise gets a note."""
_MOST_NOISE = 2
"""No picture's noise is this many times the deviation of its values."""
_OVERFLOWING_NOISE = 1e18
"""At so many times, its square nears the end of single precision."""


def channel_groups(
    data: Dataset[Pixels], request: Request, apart: bool = False
) -> Iterator[tuple[int | None, Dataset[Pixels], Request]]:
    """The channels that are solved together: each one's number, or None for all, data and request.

    Dyes, and channels with options of their own, are always solved apart. Others are if `apart`
    asks for it or they cannot be colours, but not under a plain weight, which is for them all.
    Those that are left unchanged are in no group.
    """
    count, untouched = data.shape[1], untouched_channels(data, request)
    necessary = data.dyes or bool(request.settings.listed or untouched)
    better = apart or count not in PHOTOGRAPH_CHANNELS
    if count == 1:
        apart = False
    elif request.stated("channels"):
        apart = request.settings.values["channels"] == "apart"
    else:
        apart = necessary or (better and not request.has_plain_weight)
        if better and not (apart or request.synthetic):
            request.would_have_used("channels", "apart")
    for channel in range(count) if apart else [None]:
        if channel not in untouched:
            yield channel, data.channel(channel), request.channel(channel)


def untouched_channels(data: Dataset[Pixels], request: Request) -> list[int]:
    """Those that pass through unchanged, since a list of kernels gives them `none`.

    Their recipe says `exact` for their noise. A stored recipe that gives one any other noise is
    obeyed, and denoises it.
    """
    stored = request.stated("noise") and request.stated("light") and "kernel" not in data.settled
    return [
        c
        for c in data.unblurred
        if not stored or isinstance(noise_of(request.settings.channel(c).values["noise"]), Exact)
    ]


def has_flaws_to_find(request: Request) -> bool:
    """The tests for hot pixels and for errors of the kernel take real data, with Gaussian noise."""
    return not (request.synthetic or request.settings.non_gaussian)


def hot_pixel_height(
    data: Dataset[Pixels], request: Request, examined: bool, noise: Callable[[], float]
) -> float | None:
    """By how much a pixel must stand out to be left out; None if no pixel does.

    Without a blur, or under one whose image of a point is a spike, a spike may be the scene's own.
    """

    def decide() -> Decision[float | None]:
        kernel = data.middle.kernel
        if not examined or kernel is None or is_spike(kernel):
            return Decision(None)
        height = max(_HOT_DEVIATIONS * noise(), _HOT_CONTRAST * data.contrast)
        _, count = mended(data, height)
        return Decision(height if count else None)

    return request.settle("hot_pixels", decide)


def kernel_can_be_checked(page: Pixels, request: Request) -> bool:
    """A grid of kernels cannot, since no one part of the picture shows it."""
    single = page.sharpness < 1 and not (page.kernel_grid or page.is_volume)
    return single and not (request.synthetic or request.stated("kernel_width"))


def warn_if_too_wide(
    page: Pixels, request: Request, white: float, spectrum: Callable[[], Spectrum | None]
) -> None:
    """A scientist has measured or computed the kernel, so it is never changed."""
    if not kernel_can_be_checked(page, request):
        return
    from imrestore.estimate.kernel_check import check_kernel

    if (width := check_kernel(page, white, spectrum()).width) < 1:
        warn(
            f"{TOO_WIDE}, and may ring: check its size and pixel scale, or try "
            f"--kernel-width {width:g}"
        )


def stated_noise(data: Dataset[Pixels], request: Request) -> Noise | None:
    """What `--noise` states; None for Gaussian noise whose level is left to `auto`."""
    option = request.settings.values["noise"]
    noise, spec = noise_of(option), parse_noise(option)
    if isinstance(noise, Exact) and data.middle.kernel is not None:
        raise InputError("a blur cannot be undone exactly: drop --noise exact, or --kernel")
    if isinstance(noise, Poisson) and spec.arguments.keys() == {"gain"}:
        return _with_offset(data, noise, request)
    if not isinstance(noise, Gaussian):
        return noise
    sigma = stated_sigma(spec, data.middle.seen(), simulate=False)
    if sigma is None:
        return None
    spread = max(page.contrast for page in data.some_pages)
    if 0 < _OVERFLOWING_NOISE * spread < sigma:
        raise InputError(
            f"--noise {sigma:g} is far beyond the image's values: give it in its units"
        )
    if 0 < _MOST_NOISE * spread < sigma and request.stated("light"):
        warn(
            f"the noise is {sigma:g}, but the values vary by only {spread:.3g}: is the recipe from "
            "a picture of another depth or scale?"
        )
    return Gaussian(sigma)


def _with_offset(data: Dataset[Pixels], noise: Poisson, request: Request) -> Poisson:
    """For a gain alone. A few negative values are a fault, and many a sky that was taken off."""
    negative = count_negative([page.data for page in data.pages])
    if negative > _SUBTRACTED * math.prod(data.shape):
        noise = restore_subtracted_background(data.middle.data, noise.gain)
        request.note(f"the background has been taken off, so the noise is taken as {noise.option}")
    elif negative:
        warn(f"{negative} values are negative, which no photon count is: they are taken as 0")
    return noise


def equivalent_noise(
    page: Pixels, white: float, spectrum: Spectrum | None, least: float = 0.0
) -> Decision[float]:
    """The white noise that wants the same weight as all the `page`'s errors together."""
    sigma = max(white * (noise_factor(page, spectrum) if spectrum else 1), least if white else 0.0)
    return Decision(sigma, note_on_flaws(page, sigma, white))


def note_on_flaws(page: Pixels, sigma: float, white: float) -> str:
    """Empty unless the noise that is assumed, `sigma`, is well above the `white` noise."""
    if sigma <= _NOTABLE * white:
        return ""
    if page.kernel is None:
        return (
            "it has grain or marks of compression, so it is smoothed more: "
            "--strength 0.5 keeps more detail, and 2 is smoother"
        )
    return (
        "grain, compression or a blur that does not quite match would turn into ripples, so it is "
        "sharpened gently: --strength 0.5 is crisper, and 2 is smoother"
    )


def with_grain(model: Model, request: Request, factors: tuple[float, ...]) -> Model:
    """The model with these `--grain` factors, if it is the network's and leaves them to `auto`."""
    prior = model.priors[0]
    if not isinstance(prior, Learned) or request.stated("grain"):
        return model
    return replace(model, priors=(prior.with_grain(factors),))


def photograph_floor(
    page: Pixels, noise: Noise, model: Model, request: Request, linear: bool
) -> Decision[float | LocalFloor | None]:
    """In `linear` light an undershoot is black, so it is held above the darkest light nearby."""
    if request.settings.gaussian_only or page.kernel is None:
        return Decision(None)
    if linear and isinstance(noise, Gaussian):
        return Decision(LocalFloor.DARKEST)
    unsigned = page.data.dtype.kind == "u"
    return Decision(0.0 if unsigned and model.name in MODELS_OF_STORED_VALUES else None)


def difficulty_under(data: Dataset[Pixels], noise: Noise, flawed: bool = False) -> Difficulty:
    """What the weights of a picture that is no emission image depend on, by a short pilot."""
    data = data.each(partial(assumed, assumptions=Assumptions(noise)))
    found = picture_difficulty(data.some_pages, data.middle, data.contrast)
    return found._replace(flawed=flawed, pixels=data.middle.data[0].size)
