"""The recipe for a picture or a volume.

First comes what all channels share: the light, saturation and kernel, the kind of picture, and
which channels are solved together. Each such group then has its own hot pixels, kernel width,
noise, floor and model, chosen in that order.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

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

_SHADED, _GREY, _SHADING_STEP = 0.6, 0.9999, 8
"""Light and shade move a photograph's colours together, and dyes do not. So over steps of so many
pixels they correlate by more than the first, even at night; by the second they are one grey."""
_HOT_NOISES, _HOT_CONTRAST = 8, 0.5
"""A hot pixel stands out by so many deviations, which noise never does, and so much contrast."""
_ROUND_OFF = 1e-8
"""Noise under this share of the values is lost in single precision, and is no unit of power."""
_COLOURS = 1, 3, 4
"""The numbers of channels that a photograph can have."""
_TOO_WIDE = "the picture is sharper than this kernel allows"
_CHECK = "check its size and pixel scale"
_OFF = Choice[str | float]("off")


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
    kernel = settings.degradation.kernel if formation.kernel is None else formation.kernel
    unblurred = kernel is None or (isinstance(kernel, str) and kernel == "none")

    sensors, kind = [Sensor(data.channel(c)) for c in range(count)], None
    if request.stated("kind") or data.simulated or not request.synthetic:
        kind = request.settle("kind", lambda: _kind(data, sensors))
    if data.middle.is_volume and kind == "photograph":
        raise InputError("a volume is no photograph: drop --kind, or give a 2-D kernel")
    emitting = (s.emits(settings.channel(c).degradation.noise) for c, s in enumerate(sensors))
    emits = kind == "scientific" and data.middle.kernel is not None and any(emitting)

    groups, copied = [], _copied(data, request, kind)
    for c, sensor in _grouped(data, request, sensors, emits).items():
        emitter = sensor if emits else None
        group = _group(data.channel(c), request.channel(c), kind, emitter, unblurred, copied)
        groups.append(group._replace(channel=c))
    if groups[1:] and emits and request.is_plain and not (settings.listed or request.synthetic):
        what = "weight" if settings.weighted else "noise"
        warn(f"one {what} serves all {count} channels: list A;B for each its own, or use --recipe")
    request.warn_if_overruled()
    solving = with_stop(settings.solving, groups[0].model, data)
    reasons, seed = tuple(request.reasons), settings.degradation.seed
    return Recipe(tuple(groups), solving, formation, kind, reasons, kernel_name, seed)


def _formation(
    data: Dataset[Pixels], request: Request, progress: Callable[[str], None]
) -> tuple[Formation, str | None]:
    """And the name of a kernel that was found."""
    page, options = data.middle, request.settings.degradation
    sought = options.wanted_kernel is not None or options.refine_kernel
    camera = data.source == "camera" and options.kind != "scientific" and not page.is_volume
    linear = camera and (sought or page.kernel is not None)
    light = request.settle("light", lambda: Choice("linear" if linear else "stored"))
    white: str | float = float(np.iinfo(page.data.dtype).max) if page.quantum else "off"
    formation = Formation(None, light, request.settle("saturation", lambda: Choice(white)))
    if not sought:
        return formation, None
    from imrestore.tuning.blind.stage import found_kernel

    kernel, name, reason = found_kernel(page.formed(formation), options, progress)
    if kernel == "none":
        request.overruled.pop("light", None)
        formation = formation._replace(light=light if request.stated("light") else "stored")
        reason = reason.format("only denoised" if request.is_plain else "left unchanged")
    request.note(reason)
    return formation._replace(kernel=kernel), name


def _kind(data: Dataset[Pixels], sensors: list[Sensor]) -> Choice[str]:
    page = data.middle
    if data.dyes or len(sensors) not in _COLOURS or data.source == "instrument":
        return Choice("scientific")
    if page.lossy or page.tone or data.source == "camera" or _shaded(page):
        return Choice("photograph")
    # One dye may have been saved in colour, with the other channels left empty.
    shown = [sensor.evidence for sensor in sensors if sensor.data.middle.magnitude]
    if sum(map(bool, shown)) <= len(shown) / 2:
        return Choice("photograph")
    reason = f"it shows {max(shown)}, so it is taken as a scientific image (--kind scientific)"
    return Choice("scientific", reason)


def _shaded(page: Pixels) -> bool:
    """Whether it is 8-bit colour of a lit scene, whose texture can pass for photon noise."""
    if len(page.data) != 3 or page.deep or page.shape[2] <= 2 * _SHADING_STEP:
        return False
    steps = np.diff(page.data[:, ::_SHADING_STEP, ::_SHADING_STEP].astype(np.float32))
    if page.known is not None:
        known = page.known[:, ::_SHADING_STEP, ::_SHADING_STEP]
        steps *= known[..., 1:] & known[..., :-1]
    with np.errstate(invalid="ignore", divide="ignore"):
        pairs = np.asarray(np.corrcoef(steps.reshape(3, -1)))[np.triu_indices(3, 1)]
    return bool(_SHADED < np.median(pairs) < _GREY)


def _copied(data: Dataset[Pixels], request: Request, kind: str | None) -> bool:
    """Whether texture is copied into wide holes. Where there are any, a note says how they fare."""
    settings, asked = request.settings, request.settings.values["model"] == "exemplar"
    if data.middle.known is None or settings.model("exemplar").name != "exemplar":
        return False
    from imrestore.measurements.picture.wide_holes import has_sources, wide_holes

    each = ((page, wide_holes(page)) for page in data.pages)
    if not (able := [has_sources(page, wide) for page, wide in each if wide.any()]):
        request.note("no hole is wide enough for copied texture" * asked)
        return False
    if not (asked or kind == "photograph"):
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


def _grouped(
    data: Dataset[Pixels], request: Request, sensors: list[Sensor], emits: bool
) -> dict[int | None, Sensor]:
    """The sensor of each channel that is solved apart, or under None that of all together."""
    if len(sensors) == 1:
        return {None: sensors[0]}
    plain = "apart" if data.dyes or request.settings.listed else "together"
    best = "apart" if emits or len(sensors) not in _COLOURS else plain
    apart = request.settle("channels", lambda: Choice(best), plain) == "apart"
    return dict(enumerate(sensors)) if apart else {None: Sensor(data)}


def _group(
    data: Dataset[Pixels],
    request: Request,
    kind: str | None,
    sensor: Sensor | None,
    unblurred: bool,
    copied: bool,
) -> Group:
    """With a `sensor` it is an emission image, which has its own noise, floor and model."""
    settings, page = request.settings, data.middle
    white = cache(lambda: sensor.deviation if sensor else data.noise_level())
    examined = (sensor or not settings.non_gaussian) and not (request.synthetic or page.is_volume)
    height = request.settle("hot_pixels", lambda: _hot_pixels(data, white) if examined else _OFF)
    mended = cache(lambda width: data.assuming(Assumptions(0, width, height)))

    @cache
    def spectrum(width: float) -> Spectrum | None:
        wanted = examined and width and white() > _ROUND_OFF * page.magnitude
        return fit_spectrum(mended(width).middle, white(), bool(sensor)) if wanted else None

    width = request.settle("kernel_width", lambda: Choice(_width(page, spectrum, kind)))
    if width < 1 and not request.stated("kernel_width"):
        warn(f"{_TOO_WIDE}, so {width:.0%} of its width is used: {_CHECK}, or add --kernel-width 1")
    whole, white_noise = mended(width), None
    if (noise := _noise_model(whole, request, sensor, unblurred)) is None:
        white_noise, found = white(), None if sensor else spectrum(width)
        noise, reason = photographs.equivalent(whole.middle, white_noise, found)
        request.note(reason)
    floor = request.settle("floor", lambda: _floor(whole.middle, noise, sensor, settings))
    whole = whole.assuming(Assumptions(noise, floor=floor))
    rule = partial(emission.difficulty, sensor) if sensor else photographs.difficulty
    suggested = ["hessian" if page.is_volume else "glow"] if sensor else ["exemplar"] * copied
    model = request.model(lambda: rule(whole, noise), *suggested)
    return Group(Assumptions(noise, width, height, floor), model, white_noise=white_noise)


def _hot_pixels(data: Dataset[Pixels], white: Callable[[], float]) -> Choice[str | float]:
    if (kernel := data.middle.kernel) is None:
        return _OFF
    height = max(_HOT_NOISES * white(), _HOT_CONTRAST * data.contrast)
    count = sum(without_hot_pixels(p.data, kernel, p.known, height)[1] for p in data.pages)
    reason = f"{count} hot or dead pixel{'s' * (count > 1)} took the neighbours' median"
    return Choice(height, reason) if count else _OFF


def _width(page: Pixels, spectrum: Callable[[float], Spectrum | None], kind: str | None) -> float:
    """A photographer guesses a kernel, while a scientist has measured or computed it."""
    if page.kernel is None or not (fitted := spectrum(1.0)):
        return 1.0
    if (width := credible_width(fitted, page.kernel)) < 1 and kind != "photograph":
        warn(f"{_TOO_WIDE}, and may ring: {_CHECK}, or try --kernel-width {width:g}")
        return 1.0
    return width


def _noise_model(
    data: Dataset[Pixels], request: Request, sensor: Sensor | None, unblurred: bool
) -> str | float | None:
    """The value of `--noise`; None for Gaussian noise whose level is yet to be found."""
    settings, stated = request.settings, request.settings.values["noise"]
    spec, noise = parse_noise(stated), noise_of(stated)
    if noise == EXACT and data.middle.kernel is not None:
        raise InputError("a blur cannot be undone exactly: drop --noise exact, or --kernel")
    if isinstance(noise, Poisson) and spec.arguments.keys() == {"gain"}:
        return emission.with_offset(data, noise, request.note) or stated
    if noise != GAUSSIAN:
        return stated
    sigma = stated_sigma(spec, data.middle.seen(), simulate=False)
    if unblurred and not (sigma or settings.weighted):
        return "exact"
    if unblurred and (sigma is None or (data.simulated and not sigma)):
        request.overruled["noise"] = "exact"
    examined = not (request.synthetic or settings.solving.gaussian_only)
    if sensor and examined and (photons := sensor.photon_noise):
        if sigma is None and not settings.weighted:
            request.note(f"the variance grows with the level, as for --noise {photons}")
            return str(photons)
        request.overruled["noise"] = photons
    return sigma


def _floor(
    page: Pixels, noise: str | float, sensor: Sensor | None, settings: Settings
) -> Choice[str | float]:
    if settings.solving.gaussian_only or page.kernel is None:
        return Choice("none")
    if sensor:
        return sensor.floor(noise)
    return Choice("darkest" if page.tone and noise_of(noise) == GAUSSIAN else "none")
