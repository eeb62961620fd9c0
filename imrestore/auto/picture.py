"""The recipe for a picture or a volume.

First comes what all channels share: the light, saturation and kernel, the kind of picture, and
which channels are solved together. Each such group then has its own hot pixels, kernel width,
noise, floor and model, chosen in that order.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import NamedTuple

from imrestore.auto import emission
from imrestore.auto import photograph as photographs
from imrestore.auto.emission import Sensor
from imrestore.auto.formation import choose_formation
from imrestore.auto.kind import COLOURS, kind_of
from imrestore.auto.request import Choice, Request, with_stop
from imrestore.errors import InputError, warn
from imrestore.estimate.equivalent_noise import contradicts, credible_width
from imrestore.estimate.hot_pixels import hot_pixels
from imrestore.estimate.spectrum import Spectrum, fit_spectrum
from imrestore.measurements.base import Assumptions
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import EXACT, GAUSSIAN, Poisson, noise_of, stated_sigma
from imrestore.measurements.picture.pixels import Pixels
from imrestore.options.specs import parse_noise
from imrestore.recipe import Group, Recipe
from imrestore.settings import Settings

_HOT_NOISES, _HOT_CONTRAST = 8, 0.5
"""A hot pixel stands out by so many deviations, which noise never does, and so much contrast."""
_ROUND_OFF = 1e-8
"""Noise under this share of the values is lost in single precision, and is no unit of power."""
_TOO_WIDE = "the picture is sharper than this kernel allows"
_CHECK = "check its size and pixel scale"
_OFF = Choice[str | float]("off")


class _Shared(NamedTuple):
    """What is settled for all channels."""

    kind: str | None
    unblurred: bool
    copied: bool
    from_camera: bool
    """Whether it is a real photograph, in whole levels, under a blur."""
    linear: bool
    learned: bool
    found: bool
    """Whether the kernel came from the picture, by better evidence than a width is judged by."""


class _Look:
    """What a group's values show, each found once. Only `examined` ones have their flaws sought."""

    def __init__(
        self,
        data: Dataset[Pixels],
        sensor: Sensor | None,
        examined: bool,
        height: str | float = "off",
    ) -> None:
        self._data, self._sensor, self._examined, self.height = data, sensor, examined, height
        self.mended = cache(lambda width: data.assuming(Assumptions(0, width, self.height)))
        self.spectrum = cache(self._spectrum)

    @cached_property
    def white(self) -> float:
        return self._sensor.deviation if self._sensor else self._data.noise_level()

    def _spectrum(self, width: float) -> Spectrum | None:
        # The fit takes an emission image's noise for white.
        flat = not (self._data.middle.is_volume or (self._sensor and self._sensor.smoothed))
        if (
            self._examined
            and flat
            and width
            and self.white > _ROUND_OFF * self._data.middle.magnitude
        ):
            return fit_spectrum(self.mended(width).middle, self.white, bool(self._sensor))
        return None

    def hot_pixels(self) -> Choice[str | float]:
        if not self._examined or (kernel := self._data.middle.kernel) is None:
            return _OFF
        height = max(_HOT_NOISES * self.white, _HOT_CONTRAST * self._data.contrast)
        count = sum(hot_pixels(p.data, kernel, p.known, height)[1].size for p in self._data.pages)
        reason = f"{count} hot or dead pixel{'s are' if count > 1 else ' is'} left out"
        return Choice(height, reason) if count else _OFF


def choose(data: Dataset[Pixels], settings: Settings, progress: Callable[[str], None]) -> Recipe:
    request, count = Request(data, settings), data.shape[1]
    for name, values in settings.listed.items():
        if len(values) != count or settings.values["channels"] == "together":
            raise InputError(
                f"--{name.replace('_', '-')} lists {len(values)} values, and the image has "
                f"{count} channels: give one, or one for each with --channels apart"
            )
    formation, kernel_name = choose_formation(data, request, progress)
    unformed, data = data, data.each(lambda page: page.formed(formation))
    kernel = settings.degradation.kernel if formation.kernel is None else formation.kernel
    unblurred = kernel is None or (isinstance(kernel, str) and kernel == "none")

    sensors, kind = [Sensor(data.channel(c)) for c in range(count)], None
    if request.stated("kind") or data.simulated or not request.synthetic:
        kind = request.settle("kind", lambda: kind_of(data, sensors))
    if data.middle.is_volume and kind == "photograph":
        raise InputError("a volume is no photograph: drop --kind, or give a 2-D kernel")
    if kind == "photograph" and formation.kernel is None and (spec := _better_guess(data, request)):
        formation, kernel_name = formation._replace(kernel=spec), spec
        data = unformed.each(lambda page: page.formed(formation))
    emitting = (s.emits(settings.channel(c).degradation.noise) for c, s in enumerate(sensors))
    emits = kind == "scientific" and data.middle.kernel is not None and any(emitting)

    page, copied = data.middle, _copied(data, request, kind)
    real = kind == "photograph" and bool(page.quantum) and not request.synthetic
    learned = kind == "photograph" and not unblurred and _suits_the_network(page, request)
    blurred, linear = real and page.sharpness < 1, page.tone is not None
    shared = _Shared(
        kind, unblurred, copied, blurred, linear, learned, formation.kernel is not None
    )
    stored = None
    if shared.linear and _model_name(settings, shared, True) in ("photo", "learned"):
        stored = unformed.each(lambda page: page.formed(formation._replace(light="stored")))
    groups = []
    for c, sensor in _grouped(data, request, sensors, emits).items():
        own, emitter = stored and stored.channel(c), sensor if emits else None
        group = _group(data.channel(c), own, request.channel(c), shared, emitter)
        groups.append(group._replace(channel=c))
    if groups[1:] and emits and request.is_plain and not (settings.listed or request.synthetic):
        what = "weight" if settings.weighted else "noise"
        warn(f"one {what} serves all {count} channels: list A;B for each its own, or use --recipe")
    request.warn_if_overruled()
    solving = with_stop(settings.solving, groups[0].model, data)
    reasons, seed = tuple(request.reasons), settings.degradation.seed
    return Recipe(tuple(groups), solving, formation, kind, reasons, kernel_name, seed)


def _better_guess(data: Dataset[Pixels], request: Request) -> str | None:
    """The spec that replaces a wrong guess. What keeps a kernel's width keeps its shape too."""
    page, kept = data.middle, request.is_plain or request.stated("kernel_width")
    if kept or request.synthetic or page.masked or page.kernel_grid or page.sharpness >= 1:
        return None
    from imrestore.estimate.kernel_check import corrected

    if spec := corrected(page):
        warn(
            f"the picture plainly shows {spec}, which is used in place of this kernel: give that, "
            "or add --kernel-width 1 to keep yours"
        )
    return spec


def _suits_the_network(page: Pixels, request: Request) -> bool:
    """With no blur, grain is hard to tell from detail. The network leaves what is not counted."""
    counted = page.sharpness < 1 or request.stated("noise")
    return counted and request.settings.solving.untouched and not page.masked


def _copied(data: Dataset[Pixels], request: Request, kind: str | None) -> bool:
    """Whether texture is copied into wide holes. Where there are any, a note says how they fare."""
    settings, asked = request.settings, request.settings.values["model"] == "exemplar"
    if (
        not data.middle.masked
        or data.middle.is_volume
        or settings.model("exemplar").name != "exemplar"
    ):
        return False
    from imrestore.estimate.wide_holes import has_sources, wide_holes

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
    best = "apart" if emits or len(sensors) not in COLOURS else plain
    apart = request.settle("channels", lambda: Choice(best), plain) == "apart"
    return dict(enumerate(sensors)) if apart else {None: Sensor(data)}


def _model_name(settings: Settings, shared: _Shared, flawed: bool) -> str:
    """`flawed` says that there is more wrong with the picture than its blur and white noise."""
    tolerant = shared.from_camera and flawed and settings.values["noise"] == "auto"
    suited = {"exemplar": shared.copied, "learned": shared.learned, "photo": tolerant}
    return settings.model(*(name for name, suits in suited.items() if suits)).name


def _group(
    data: Dataset[Pixels],
    stored: Dataset[Pixels] | None,
    request: Request,
    shared: _Shared,
    sensor: Sensor | None,
) -> Group:
    """With a `sensor` it is an emission image, which has its own noise, floor and model.

    With `stored` values, the noise and the weight are found in those and not in linear light.
    """
    settings, page = request.settings, data.middle
    examined = bool(sensor or not settings.non_gaussian) and not request.synthetic
    look = _Look(data, sensor, examined)
    look.height = height = request.settle("hot_pixels", look.hot_pixels)
    if sensor and not isinstance(height, str):
        look = _Look(data, sensor := Sensor(look.mended(1.0)), examined, height)
    width = request.settle("kernel_width", lambda: Choice(_width(page, look.spectrum, shared)))
    if width < 1 and not request.stated("kernel_width"):
        warn(f"{_TOO_WIDE}, so {width:.0%} of its width is used: {_CHECK}, or add --kernel-width 1")
    look = _Look(stored, sensor, examined, height) if stored else look
    whole, white_noise, flawed = look.mended(width), None, shared.linear or page.lossy
    noise = _noise_model(whole, request, sensor, shared.unblurred)
    if noise is None or (shared.from_camera and examined):
        found = None if sensor else look.spectrum(width)
        level, reason = photographs.equivalent(whole.middle, look.white, found, shared.from_camera)
        flawed = flawed or level > look.white or contradicts(found)
        flawed = shared.linear or (bool(width) and flawed)
        if noise is None:
            noise, white_noise = level, look.white
            request.note(reason)
        elif (
            flawed and not shared.learned and settings.model().name != settings.model("photo").name
        ):
            request.overruled["model"] = "photo"
    name = _model_name(settings, shared, flawed)
    floor = request.settle(
        "floor", lambda: _floor(whole.middle, noise, sensor, settings, shared, name)
    )
    whole = whole.assuming(Assumptions(noise, floor=floor))
    tolerant = shared.from_camera and flawed
    rule = partial(emission.difficulty, sensor) if sensor else photographs.difficulty
    name = ("hessian" if page.is_volume else "glow") if sensor else name
    pixels = page.data[0].size
    model = request.model(lambda: rule(whole, noise)._replace(flawed=tolerant, pixels=pixels), name)
    return Group(Assumptions(noise, width, height, floor), model, white_noise=white_noise)


def _width(page: Pixels, spectrum: Callable[[float], Spectrum | None], shared: _Shared) -> float:
    """A photographer guesses a kernel, while a scientist has measured or computed it."""
    if page.kernel is None or shared.found or not (fitted := spectrum(1.0)):
        return 1.0
    if (width := credible_width(fitted, page.kernel)) < 1 and shared.kind != "photograph":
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
    examined = not (request.synthetic or settings.gaussian_only)
    if sensor and examined and (photons := sensor.photon_noise):
        if sigma is None and not settings.weighted:
            request.note(f"the variance grows with the level, as for --noise {photons}")
            return str(photons)
        request.overruled["noise"] = photons
    return sigma


def _floor(
    page: Pixels, noise: str | float, sensor: Sensor | None, settings: Settings, shared: _Shared,
    model: str,
) -> Choice[str | float]:  # fmt: skip
    if settings.gaussian_only or page.kernel is None:
        return Choice("none")
    if sensor:
        return sensor.floor(noise)
    if shared.linear and noise_of(noise) == GAUSSIAN:
        return Choice("darkest")
    return Choice(0.0 if model in ("photo", "learned") and page.data.dtype.kind == "u" else "none")
