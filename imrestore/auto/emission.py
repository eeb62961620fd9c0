"""The recipe for an emission image: stars, galaxies or fluorescence, as a linear sensor saw them.

Its fill and saturation level are settled already, by `formation.py`. The thresholds were chosen by
trial on the simulated images of benchmarks/frames.py and stacks.py.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

from imrestore.auto.kind import Signs, signs_of_group
from imrestore.auto.request import Decision, Request
from imrestore.auto.shared_steps import (
    channel_groups,
    difficulty_under,
    hot_pixel_height,
    stated_noise,
    warn_if_too_wide,
)
from imrestore.errors import warn
from imrestore.estimate.emission_weight import emission_features, volume_difficulty
from imrestore.estimate.even_background import even_background
from imrestore.estimate.levels import quantile
from imrestore.estimate.noise import sensor_crops
from imrestore.estimate.roundness import measure_roundness
from imrestore.estimate.spectrum import fit_spectrum
from imrestore.intake.survey import assumed, mended
from imrestore.measurements.base import Assumptions, LocalFloor
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import Gaussian, Noise, Poisson
from imrestore.measurements.picture.moments import half_maximum_width
from imrestore.measurements.picture.pixels import Pixels
from imrestore.priors.base import Difficulty
from imrestore.priors.k_sigma import KSigmaPrior
from imrestore.priors.model import Model
from imrestore.priors.reweighted_hessian import ReweightedHessian
from imrestore.recipe import Group

_PSF_ERROR = 0.003
"""No volume's PSF explains its stack to better than this share of the peak."""
_MOSTLY_BACKGROUND = 0.15
"""If nine tenths of an image lie within this share of its range, its objects stand apart."""
_ROUND = 0.4
"""The least `measure_roundness` of stars and galaxies."""
_TARGET_SHARE = 0.6
"""The target PSF's FWHM, as a share of the kernel's."""
_SAMPLED = 1.5
"""But at least so many pixels, under which a star's shape depends on where it falls in one."""
_BLACK_QUANTILE = 0.01
_BLACK_DEVIATIONS = 3
"""Black is so many deviations of the noise above that quantile, but at most 0."""


@dataclass(frozen=True)
class _Sky:
    """What all the channels must agree on, or their stars would get coloured rims."""

    data: Dataset[Pixels]

    @cached_property
    def has_stars(self) -> bool:
        from imrestore.estimate.stars import find_stars

        return find_stars(self.data.middle) is not None

    @cached_property
    def has_round_objects(self) -> bool:
        return measure_roundness(sensor_crops(self.data.some_pages)) > _ROUND

    @cached_property
    def seeing(self) -> float:
        """The kernel's FWHM in pixels, in the channel where it is widest."""
        kernel = self.data.middle.kernel
        assert kernel is not None
        return max(half_maximum_width(own) for own in kernel)


def plan_emission(
    data: Dataset[Pixels], signs: list[Signs], request: Request, kernel_is_stated: bool
) -> list[Group]:
    """Each channel is another dye or filter, so has a plan of its own. `signs` has one for each."""
    sky = _Sky(data)
    groups = []
    for channel, own, own_request in channel_groups(data, request, apart=True):
        own_signs = signs_of_group(own, channel, signs)
        group = _plan_channel(own_signs, own_request, kernel_is_stated, sky)
        groups.append(group._replace(channel=channel))
    settings = request.settings
    if groups[1:] and request.is_plain and not (settings.listed or request.synthetic):
        warn(
            f"one {'weight' if settings.weighted else 'noise'} serves all {len(groups)} channels: "
            "list A;B for each its own, or use --recipe"
        )
    return groups


def _plan_channel(signs: Signs, request: Request, kernel_is_stated: bool, sky: _Sky) -> Group:
    # 1. Hot pixels are left out, and the signs are measured again without them.
    height = hot_pixel_height(
        signs.data, request, not request.synthetic, partial(background_noise, signs)
    )
    if height is not None:
        signs = Signs(mended(signs.data, height)[0])

    # 2. The kernel is used as stated. Smoothed noise would mislead the check of its width.
    if kernel_is_stated and not signs.noise.smoothed:
        page, white = signs.data.middle, background_noise(signs)
        warn_if_too_wide(page, request, white, partial(fit_spectrum, page, white, uneven=True))
    width = request.settle("kernel_width", lambda: Decision(1.0))

    # 3. The noise: of photons, if its variance grows with the level, and otherwise Gaussian.
    noise = sensor_noise(signs, request)

    # 4. The floor, below which the result may not fall.
    floor = request.settle("floor", partial(_floor, signs, noise, request, sky))

    # 5. The prior, whose weights follow from that noise.
    assumptions = Assumptions(noise, kernel_width=width, hot_pixel_height=height, floor=floor)
    model = request.model(_best_model(signs, request, sky))
    model = request.weighed(model, partial(_difficulty, signs, assumptions, model))

    # 6. A target PSF for a star field, whose stars would otherwise shrink to single pixels.
    resolution = request.settle("resolution", partial(_resolution, request, model, sky))
    model = replace(model, resolution=resolution)
    return Group(assumptions, model, measured_share=signs.data.middle.measured_share)


def _best_model(signs: Signs, request: Request, sky: _Sky) -> str:
    """Starlets suit round objects on an empty sky, and curvature suits lines and filled scenes."""
    if signs.data.middle.is_volume:
        return "hessian"
    if signs.data.microscope or request.stated("model") or not _objects_stand_apart(signs):
        return "curvature"
    return "starlet" if sky.has_round_objects else "curvature"


def _objects_stand_apart(signs: Signs) -> bool:
    return not signs.data.middle.is_volume and signs.darkness.ninth_decile < _MOSTLY_BACKGROUND


def _resolution(request: Request, model: Model, sky: _Sky) -> Decision[float | None]:
    """Any other model, and a search for the optimum, are asked for as they are."""
    if not isinstance(model.priors[0], KSigmaPrior) or request.settings.solving.seeks_optimum:
        return Decision(None)
    if sky.data.microscope or not (model.name == "starlet" or sky.has_stars):
        return Decision(None)
    target = round(max(_TARGET_SHARE * sky.seeing, _SAMPLED), 2)
    reason = (
        f"stars of FWHM {sky.seeing:.1f} pixels are sharpened to a round PSF of {target:g}: "
        "--resolution full goes as far as the data allows"
    )
    return Decision(target, reason)


def background_noise(signs: Signs) -> float:
    """The deviation of the background, taken as Gaussian."""
    page = signs.data.middle
    if page.is_volume and not signs.noise.photons:
        return max(signs.noise.background, _PSF_ERROR * page.magnitude)
    return signs.noise.background


def sensor_noise(signs: Signs, request: Request) -> Noise:
    """The stated noise; or that of photons, if its variance grows with the level; or Gaussian."""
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


def _floor(
    signs: Signs, noise: Noise, request: Request, sky: _Sky
) -> Decision[float | LocalFloor | None]:
    """Deblurring digs a dark ring round each bright object, unless a floor forbids it.

    Where objects stand apart it is the local background, and under stars the scene behind them.
    In a volume it is any even background. Elsewhere it is black, which the data term of photon
    noise enforces by itself.
    """
    page = signs.data.middle
    if request.settings.gaussian_only:
        return Decision(None)
    if _objects_stand_apart(signs):
        return Decision(LocalFloor.GROUND, "the result is kept above the local background")
    if not sky.data.microscope and sky.has_stars:
        return Decision(LocalFloor.STARS, "the result is kept above the scene behind its stars")
    if page.is_volume and not request.synthetic and (level := _glowing_medium(signs, noise)):
        reason = f"the result is kept above an even background of {level:.4g}"
        return Decision(LocalFloor.EVEN, reason)
    if isinstance(noise, Gaussian):  # Noise alone takes black below 0.
        darkest = quantile(page.seen(), _BLACK_QUANTILE)
        return Decision(min(darkest + _BLACK_DEVIATIONS * signs.noise.finest_background, 0.0))
    return Decision(None)


def _glowing_medium(signs: Signs, noise: Noise) -> float | None:
    """A volume's even background, if that stands above black by more than the noise."""
    page = replace(signs.data.middle, noise=noise)
    level = even_background(page)
    black = noise.zero if isinstance(noise, Poisson) else 0.0
    return level if level > black + signs.noise.background else None


def _difficulty(signs: Signs, assumptions: Assumptions, model: Model) -> Difficulty:
    """K-sigma weights need only the noise at the objects' level. Any other needs a pilot."""
    data = signs.data.each(partial(assumed, assumptions=assumptions))
    noise, page = assumptions.noise, data.middle
    sigma = noise.sigma if isinstance(noise, Gaussian) else background_noise(signs)
    features = emission_features(data.some_pages, page, data.contrast, sigma)
    if isinstance(model.priors[0], KSigmaPrior):
        return features.difficulty
    if page.is_volume:
        return volume_difficulty(page, features, signs.noise.smoothed)
    if isinstance(model.priors[0], ReweightedHessian):
        # It states its weight against the data term's curvature at the objects' level.
        piloted = difficulty_under(data, noise)
        weight = piloted.coupled_weight * piloted.curvature / features.difficulty.curvature
        return features.difficulty._replace(weight=weight, coupled_weight=weight)
    return difficulty_under(data, noise)
