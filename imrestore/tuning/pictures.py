"""The recipe for a picture or a volume."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from imrestore.arrays import sample
from imrestore.errors import InputError, warn
from imrestore.measurements.base import Assumptions, Formation
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import EXACT, GAUSSIAN, Poisson, noise_of, stated_sigma
from imrestore.measurements.picture.hot_pixels import without_hot_pixels
from imrestore.measurements.picture.pixels import Pixels
from imrestore.options.specs import parse_noise
from imrestore.recipe import Group, Recipe
from imrestore.settings import Settings
from imrestore.tuning import emission, photographs
from imrestore.tuning.emission import Sensor
from imrestore.tuning.error import credible_width
from imrestore.tuning.request import Choice, Request, with_stop
from imrestore.tuning.spectrum import Spectrum, fit_spectrum

_BURNT, _WHITE = 0.005, 0.98
"""With this share of its pixels this near white, 8-bit colour is a night scene with lamps."""
_HOT_NOISES, _HOT_CONTRAST = 8, 0.5
"""A hot pixel stands out by so many deviations, which noise never does, and so much contrast."""


def choose(data: Dataset[Pixels], settings: Settings, progress: Callable[[str], None]) -> Recipe:
    request, count = Request(data, settings), data.shape[1]
    for name, values in settings.listed.items():
        if len(values) != count or settings.values["channels"] == "together":
            raise InputError(
                f"--{name.replace('_', '-')} lists {len(values)} values, and the image has "
                f"{count} channels: give one, or one for each with --channels apart"
            )
    formation, kernel_name = _formation(data, request, progress)
    data = data.each(lambda page: page.formed(formation))
    sensors = [Sensor(data.channel(c)) for c in range(count)]
    kind, emits = None, False
    if request.stated("kind") or data.simulated or not request.synthetic:
        kind = request.settle("kind", lambda: _kind(data, sensors))
    if data.middle.is_volume and kind == "photograph":
        raise InputError("a volume is no photograph: drop --kind, or give a 2-D kernel")
    if kind == "scientific" and data.middle.kernel is not None:
        emits = any(s.emits(settings.channel(c).degradation.noise) for c, s in enumerate(sensors))
    apart = count > 1 and bool(data.dyes or settings.listed)
    channels = request.settle(
        "channels",
        lambda: Choice(
            "apart" if apart or count not in (1, 3, 4) or emits * count > 1 else "together"
        ),
        plain="apart" if apart else "together",
    )
    kernel = settings.degradation.kernel if formation.kernel is None else formation.kernel
    groups, unblurred = [], kernel is None or (isinstance(kernel, str) and kernel == "none")
    for c in range(count) if channels == "apart" and count > 1 else [None]:
        own = Request(data, settings.channel(c or 0))
        sensor = (Sensor(data) if c is None and count > 1 else sensors[c or 0]) if emits else None
        groups.append(_group(data.channel(c), own, kind, sensor, unblurred)._replace(channel=c))
        request.reasons += [f"channel {c}: " * (c is not None) + reason for reason in own.reasons]
        request.overruled |= own.overruled
    if groups[1:] and emits and request.is_plain and not (settings.listed or request.synthetic):
        what = "weight" if settings.weighted else "noise"
        warn(f"one {what} serves all {count} channels: list A;B for each its own, or use --recipe")
    request.warn_if_overruled()
    solving = with_stop(settings.solving, groups[0].model, data)
    return Recipe(tuple(groups), solving, formation, kind, tuple(request.reasons), kernel_name)


def _formation(
    data: Dataset[Pixels], request: Request, progress: Callable[[str], None]
) -> tuple[Formation, str | None]:
    """And the name of a kernel that was found."""
    page, options = data.middle, request.settings.degradation
    sought = options.wanted_kernel is not None or options.refine_kernel
    camera = data.source == "camera" and options.kind != "scientific" and not page.is_volume
    linear = camera and (sought or page.kernel is not None)
    light = request.settle("light", lambda: Choice("linear" if linear else "stored"))
    white: str | float = "off"
    if page.data.dtype.kind in "ui" and not data.simulated:
        white = float(np.iinfo(page.data.dtype).max)
    level = request.settle("saturation", lambda: Choice(white))
    formation = Formation(None, light, level)
    if not sought:
        return formation, None
    from imrestore.tuning.blind.stage import found_kernel

    kernel, name, reason = found_kernel(page.formed(formation), options, progress)
    if kernel == "none":
        request.overruled.pop("light", None)
        formation = formation._replace(light=light if request.stated("light") else "stored")
        reason = reason.format("only denoised" if request.is_plain else "left unchanged")
    request.reasons += [reason] * bool(reason)
    return formation._replace(kernel=kernel), name


def _kind(data: Dataset[Pixels], sensors: list[Sensor]) -> Choice[str]:
    page = data.middle
    if data.dyes or len(sensors) not in (1, 3, 4) or data.source == "instrument":
        return Choice("scientific")
    if page.lossy or page.tone or data.source == "camera" or _night_scene(page):
        return Choice("photograph")
    # One dye may have been saved in colour, with the other channels left empty.
    shown = [sensor.evidence for sensor in sensors if sensor.data.middle.magnitude]
    if sum(map(bool, shown)) <= len(shown) / 2:
        return Choice("photograph")
    reason = f"it shows {max(shown)}, so it is taken as a scientific image (--kind scientific)"
    return Choice("scientific", reason)


def _night_scene(page: Pixels) -> bool:
    burnt = np.mean(sample(page.data).min(axis=0) >= _WHITE * page.extremes[1])
    return len(page.data) == 3 and not page.deep and bool(burnt > _BURNT)


def _group(
    data: Dataset[Pixels],
    request: Request,
    kind: str | None,
    sensor: Sensor | None,
    unblurred: bool,
) -> Group:
    """With a `sensor` it is an emission image, which has its own noise, floor and model."""
    settings, page = request.settings, data.middle
    white = cache(lambda: sensor.deviation if sensor else data.noise_level())
    gaussian = sensor or not settings.non_gaussian
    examined = bool(gaussian) and not (request.synthetic or page.is_volume)
    blurred = examined and page.kernel is not None

    def spectrum(data: Dataset[Pixels]) -> Spectrum | None:
        return fit_spectrum(data.middle, white(), bool(sensor)) if examined and white() else None

    def under(height: str | float, width: float) -> Dataset[Pixels]:
        return data.each(lambda page: page.assuming(Assumptions(0, width, height)))

    height = request.settle("hot_pixels", lambda: _hot_pixels(data, white) if blurred else _OFF)
    mended = under(height, 1)
    first = cache(lambda: spectrum(mended))
    width = request.settle(
        "kernel_width", lambda: Choice(_width(page, first() if blurred else None, kind))
    )
    if width < 1 and not request.stated("kernel_width"):
        warn(f"{_TOO_WIDE}, so {width:.0%} of its width is used: {_CHECK}, or add --kernel-width 1")
    whole = mended if width == 1 else under(height, width)
    noise = _noise_model(whole, request, sensor, unblurred)
    estimated = noise is None
    if noise is None:
        found = None if sensor else first() if width == 1 else width and spectrum(whole)
        noise, reason = photographs.equivalent(whole.middle, white(), found or None)
        request.reasons += [reason] * bool(reason)
    floor = request.settle("floor", lambda: _floor(whole.middle, noise, sensor, settings))
    rule = partial(emission.difficulty, sensor) if sensor else photographs.difficulty
    suggested = [] if not sensor else ["hessian" if page.is_volume else "glow"]
    assumptions = Assumptions(noise, width, height, floor)
    whole = whole.each(lambda page: page.assuming(Assumptions(noise, floor=floor)))
    model = request.model(lambda: rule(whole, noise), *suggested)
    return Group(assumptions, model, white_noise=white() if estimated else None)


_OFF = Choice[str | float]("off")
_TOO_WIDE = "the picture is sharper than this kernel allows"
_CHECK = "check its size and pixel scale"


def _hot_pixels(data: Dataset[Pixels], white: Callable[[], float]) -> Choice[str | float]:
    height, count = max(_HOT_NOISES * white(), _HOT_CONTRAST * data.contrast), 0
    for page in data.pages:
        assert page.kernel is not None
        count += without_hot_pixels(page.data, page.kernel, page.known, height)[1]
    reason = f"{count} hot or dead pixel{'s' * (count > 1)} took the neighbours' median"
    return Choice(height, reason) if count else _OFF


def _width(page: Pixels, spectrum: Spectrum | None, kind: str | None) -> float:
    """A photographer guesses a kernel, while a scientist has measured or computed it."""
    width = credible_width(spectrum, page.kernel) if spectrum and page.kernel is not None else 1.0
    if width < 1 and kind != "photograph":
        warn(f"{_TOO_WIDE}, and may ring: {_CHECK}, or try --kernel-width {width:g}")
        return 1.0
    return width


def _noise_model(
    data: Dataset[Pixels], request: Request, sensor: Sensor | None, unblurred: bool
) -> str | float | None:
    """The value of `--noise`; None for Gaussian noise whose level is yet to be found."""
    settings, stated = request.settings, request.settings.values["noise"]
    spec, photons = parse_noise(stated), None
    if noise_of(stated) == EXACT and data.middle.kernel is not None:
        raise InputError("a blur cannot be undone exactly: drop --noise exact, or --kernel")
    if spec.name == "poisson" and spec.arguments.keys() == {"gain"}:
        return emission.with_offset(data, Poisson(**spec.arguments), request.reasons) or stated
    if noise_of(stated) != GAUSSIAN:
        return stated
    sigma = stated_sigma(spec, data.middle.seen(), simulate=False)
    if unblurred and not sigma:
        if not settings.weighted:
            return "exact"
        request.overruled |= {"noise": "exact"} if sigma is None or data.simulated else {}
    if sensor and not (request.synthetic or settings.solving.gaussian_only):
        photons = sensor.photon_noise
    if photons and (sigma is not None or settings.weighted):
        request.overruled["noise"] = photons
    elif photons:
        request.reasons.append(f"the variance grows with the level, as for --noise {photons}")
        return str(photons)
    return sigma


def _floor(
    page: Pixels, noise: str | float, sensor: Sensor | None, settings: Settings
) -> Choice[str | float]:
    if settings.solving.gaussian_only or page.kernel is None:
        return Choice("none")
    if sensor:
        return sensor.floor(noise)
    return Choice("darkest" if page.tone and noise_of(noise) == GAUSSIAN else "none")
