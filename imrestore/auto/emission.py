"""The recipe for an emission image: stars, galaxies or fluorescence, as a linear sensor saw them.

Its fill and saturation level are settled already, by `formation.py`. The thresholds were chosen by
trial on the simulated images of benchmarks/frames.py and stacks.py.
"""

from functools import partial

from imrestore.auto.kind import Signs
from imrestore.auto.request import Decision, Request
from imrestore.auto.shared_steps import (
    channel_groups,
    hot_pixel_height,
    stated_noise,
    warn_if_too_wide,
)
from imrestore.errors import warn
from imrestore.estimate.emission_weight import emission_difficulty
from imrestore.estimate.levels import quantile
from imrestore.intake.survey import assumed, mended
from imrestore.measurements.base import Assumptions, LocalFloor
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import Gaussian, Noise
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.base import Difficulty
from imrestore.recipe import Group

_PSF_ERROR = 0.003
"""No volume's PSF explains its stack to better than this share of the peak."""
_MOSTLY_BACKGROUND = 0.15
"""If nine tenths of an image lie within this share of its range, its objects stand apart."""
_BLACK_QUANTILE = 0.01
_BLACK_DEVIATIONS = 3
"""A volume's black is so many deviations of the noise above that quantile, but at most 0."""


def plan_emission(
    data: Dataset[Pixels], signs: list[Signs], request: Request, kernel_is_stated: bool
) -> list[Group]:
    """Each channel is another dye or filter, so has a plan of its own. `signs` has one for each."""
    groups = []
    for channel, own, own_request in channel_groups(data, request, apart=True):
        own_signs = Signs(own) if channel is None and signs[1:] else signs[channel or 0]
        group = _plan_channel(own_signs, own_request, kernel_is_stated)
        groups.append(group._replace(channel=channel))
    settings = request.settings
    if groups[1:] and request.is_plain and not (settings.listed or request.synthetic):
        warn(
            f"one {'weight' if settings.weighted else 'noise'} serves all {len(groups)} channels: "
            "list A;B for each its own, or use --recipe"
        )
    return groups


def _plan_channel(signs: Signs, request: Request, kernel_is_stated: bool) -> Group:
    # 1. Hot pixels are left out, and the signs are measured again without them.
    height = hot_pixel_height(
        signs.data, request, not request.synthetic, partial(background_noise, signs)
    )
    if height is not None:
        signs = Signs(mended(signs.data, height)[0])

    # 2. The kernel is used as stated. Smoothed noise would mislead the check of its width.
    if kernel_is_stated and not signs.noise.smoothed:
        warn_if_too_wide(signs.data.middle, request, background_noise(signs), uneven=True)
    width = request.settle("kernel_width", lambda: Decision(1.0))

    # 3. The noise: of photons, if its variance grows with the level, and otherwise Gaussian.
    noise = _noise(signs, request)

    # 4. The floor, below which the result may not fall.
    floor = request.settle("floor", partial(_floor, signs, noise, request))

    # 5. The prior and its weight. `glow` is the Hessian prior, reweighted twice so that bright
    #    objects are all but free. That would take a volume too long.
    assumptions = Assumptions(noise, kernel_width=width, hot_pixel_height=height, floor=floor)
    model = request.model("hessian" if signs.data.middle.is_volume else "glow")
    model = request.weighed(model, partial(_difficulty, signs, assumptions))
    return Group(assumptions, model)


def background_noise(signs: Signs) -> float:
    """The deviation of the background, taken as Gaussian."""
    page = signs.data.middle
    if page.is_volume and not signs.noise.photons:
        return max(signs.noise.background, _PSF_ERROR * page.magnitude)
    return signs.noise.background


def _noise(signs: Signs, request: Request) -> Noise:
    stated = stated_noise(signs.data, request)
    if stated and not isinstance(stated, Gaussian):
        return stated
    least_squares_only = request.synthetic or request.settings.gaussian_only
    if not least_squares_only and (photons := signs.noise.photons):
        if not (stated or request.settings.weighted):
            request.note(f"the variance grows with the level, as for --noise {photons.option}")
            return photons
        request.would_have_used("noise", photons)
    return stated or Gaussian(background_noise(signs))


def _floor(signs: Signs, noise: Noise, request: Request) -> Decision[float | LocalFloor | None]:
    """Deblurring digs a dark ring round each bright object, unless a floor forbids it.

    Where objects stand apart it is the local background. Elsewhere it is black, which the data term
    of photon noise enforces by itself.
    """
    page = signs.data.middle
    if request.settings.gaussian_only:
        return Decision(None)
    if page.is_volume and isinstance(noise, Gaussian):  # Noise alone takes black below 0.
        darkest = quantile(page.seen(), _BLACK_QUANTILE)
        return Decision(min(darkest + _BLACK_DEVIATIONS * signs.noise.finest_background, 0.0))
    if not page.is_volume and signs.darkness.ninth_decile < _MOSTLY_BACKGROUND:
        return Decision(LocalFloor.GROUND, "the result is kept above the local background")
    return Decision(None)


def _difficulty(signs: Signs, assumptions: Assumptions) -> Difficulty:
    """The weight follows from the noise, and the objects' height, sharpness and sparsity."""
    data = signs.data.each(partial(assumed, assumptions=assumptions))
    noise = assumptions.noise
    sigma = noise.sigma if isinstance(noise, Gaussian) else background_noise(signs)
    pages, page = data.some_pages, data.middle
    found = emission_difficulty(pages, page, data.contrast, sigma, signs.noise.smoothed)
    return found._replace(pixels=page.data[0].size)
