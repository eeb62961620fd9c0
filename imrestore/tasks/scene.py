"""From a user's array and options to observations: checked, and degraded if simulating."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from imrestore import specs
from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.settings import Settings, parse_bounds
from imrestore.tasks.blurs import blur, make_kernel
from imrestore.tasks.layout import Layout
from imrestore.tasks.light import ToneCurve
from imrestore.tasks.masks import missing_pixels
from imrestore.tasks.observations import Observation, Pixels

_LARGEST = 1e100
# One stored level of a dark grey, in linear light.
_SHADOW_STEP = 0.35
# Lossy compression scatters a saturated level over this share of the range below it.
_SCATTER = 0.02


@dataclass(frozen=True)
class Capture:
    """What a file says of how its picture was made."""

    size: tuple[int, int] | None = None
    """The rows and columns of the central part that a scan's header asks for."""
    from_camera: bool = False
    """Whether a camera put its tone curve on the light."""
    gamma: float | None = None
    """That curve, if it is not sRGB's."""
    lossy: bool = False


@dataclass(frozen=True)
class Scene:
    """Everything known about one input."""

    pages: Sequence[Observation]
    layout: Layout
    """Of the restored picture."""
    sigma: float | None
    """The noise's standard deviation, if the options state it."""
    truth: Array | None
    """Shape (pages, channels, rows, columns)."""
    degraded: Array
    """The data as `--save-degraded` writes it."""
    degraded_layout: Layout
    notes: Sequence[str] = ()
    """What was assumed about the data."""


def workable(array: Array) -> Array:
    """In a type that arithmetic supports: booleans become 0 and 255."""
    if array.dtype == bool:
        return array * np.uint8(255)
    if array.dtype.kind == "f" and array.dtype.itemsize not in (4, 8):
        return array.astype(np.float32 if array.dtype.itemsize < 4 else np.float64)
    return array


def random_streams(settings: Settings) -> list[np.random.Generator]:
    """For the pattern and the noise, so that neither depends on the other."""
    return [np.random.default_rng([settings.seed, 1]), np.random.default_rng(settings.seed)]


def require_finite(pages: Array, known: Array | None, cure: str) -> None:
    if pages.dtype.kind in "fc":
        counted = True if known is None else known
        if bad := np.count_nonzero(~np.isfinite(pages) & counted):
            raise InputError(f"{bad} input values are NaN or infinite: {cure}")
        if pages.real.dtype.itemsize > 4 and ((abs(pages) > _LARGEST) & counted).any():
            raise InputError(f"values above {_LARGEST:g} cannot be squared: scale the data down")


def checked_truth(reference: Array | None, layout: Layout, shape: tuple[int, ...]) -> Array | None:
    if reference is None:
        return None
    wanted = layout.join(np.broadcast_to(False, shape)).shape
    if reference.shape != wanted or reference.dtype.kind not in "buifc":
        raise InputError(
            f"the reference has shape {reference.shape} but the result will have {wanted}: "
            "give the true picture at the same size and channels"
        )
    if not np.isfinite(reference).all():
        raise InputError("the reference holds NaN or infinity: give a complete picture")
    return layout.split(workable(reference))


def stated_sigma(noise: specs.Spec, values: Array, simulate: bool) -> float | None:
    """The standard deviation that `--noise` states; of each part, for complex values."""
    if noise.name == "bsnr":
        ratio = 10 ** (noise.arguments["db"] / 10)
        variance = values.var(dtype=np.result_type(values, np.float64)).real
        parts = 2 if np.iscomplexobj(values) else 1
        return math.sqrt(variance / parts / (ratio if simulate else ratio + 1))
    sigma: float | None = noise.arguments.get("sigma", 0.0 if simulate else None)
    return sigma


def read_scene(
    task: str,
    array: Array,
    settings: Settings,
    reference: Array | None,
    capture: Capture | None = None,
) -> Scene:
    """The scene that a picture shows, or that simulation makes of it."""
    if np.iscomplexobj(array):
        raise InputError(f"{task} takes a real picture: for k-space use imrestore mri")
    array = workable(array)
    layout = Layout.of(array, settings.axes)
    pages = layout.split(array)
    pattern_rng, noise_rng = random_streams(settings)
    periodic, noise = settings.boundary == "periodic", specs.parse_noise(settings.noise)
    kernel = make_kernel(settings.kernel, settings.flip_kernel, pages.shape[1:])
    capture = capture or Capture()
    known, ceiling = None, _ceiling(array, settings, capture)
    if settings.mask is not None:
        known = ~missing_pixels(
            settings.mask,
            settings.invert_mask,
            settings.grow_mask,
            pages,
            settings.simulate,
            pattern_rng,
        )
    truth = checked_truth(reference, layout, pages.shape)
    truth = pages if truth is None and settings.simulate else truth
    quantum = float(array.dtype.kind in "ui" and not settings.simulate)
    tone = None
    automatic = capture.from_camera and kernel is not None and not settings.pinned
    if settings.light == "linear" or (settings.light == "auto" and automatic):
        tone = ToneCurve.of(array, capture.gamma)
        pages, quantum = tone.linear(pages), quantum * _SHADOW_STEP
        ceiling = ceiling and float(tone.linear(np.array(ceiling)).astype(pages.dtype))
    if settings.simulate:
        require_finite(pages, None, "--simulate needs a complete picture")
        if kernel is not None:
            pages = np.stack([blur(page, kernel, periodic) for page in pages])
        sigma = stated_sigma(noise, pages, simulate=True)
        pages = _noisy(pages, noise, sigma, layout.split(array), noise_rng)
        if ceiling is not None:
            pages = np.minimum(pages, ceiling)
    else:
        require_finite(pages, known, "mark them as missing with imrestore inpaint --mask nan")
        everywhere = known is None or noise.name != "bsnr"
        seen = pages if everywhere else pages[np.broadcast_to(np.asarray(known), pages.shape)]
        sigma = stated_sigma(noise, seen, simulate=False)
    if known is not None:
        pages = np.where(known, pages, 0)
    fit = _fit(noise, sigma, settings)
    if fit == "poisson" and (negative := np.count_nonzero(pages < 0)):
        warn(f"{negative} values are negative, which no photon count is: they are taken as 0")
        pages = np.maximum(pages, 0)
    if fit == "exact" and known is not None:
        sigma, ceiling = 0.0, None
        low, high = parse_bounds(settings.bounds or ":")
        stored = layout.split(array)
        if settings.bounds and (((stored < low) | (stored > high)) & known).any():
            raise InputError(
                "known pixels lie outside --bounds, so they cannot be kept exactly: "
                "widen the bounds, or give --noise or a weight"
            )
    observations = [
        Pixels(
            page,
            kernel,
            None if known is None else known[i],
            periodic,
            fit,
            ceiling,
            None,
            tone,
            quantum,
        )
        for i, page in enumerate(pages)
    ]
    degraded = pages
    if tone is not None and settings.simulate:
        degraded = tone.stored(pages)
    elif tone is not None:
        degraded = layout.split(array) if known is None else np.where(known, layout.split(array), 0)
    return Scene(observations, layout, sigma, truth, degraded, layout)


def _fit(noise: specs.Spec, sigma: float | None, settings: Settings) -> str:
    if noise.name in specs.NON_GAUSSIAN:
        return noise.name
    weighted = (settings.tv_weight, settings.wavelet_weight) != ("auto", "auto")
    return "gaussian" if sigma or weighted or settings.kernel is not None else "exact"


def _ceiling(array: Array, settings: Settings, capture: Capture) -> float | None:
    if not isinstance(settings.saturation, str):
        return settings.saturation
    clips = settings.saturation == "auto" and array.dtype.kind in "ui" and not settings.simulate
    scatter = _SCATTER if capture.lossy and not settings.pinned else 0
    return float(round(np.iinfo(array.dtype).max * (1 - scatter))) if clips else None


def _noisy(
    pages: Array, noise: specs.Spec, sigma: float | None, clean: Array, rng: np.random.Generator
) -> Array:
    if noise.name == "poisson":
        gain = noise.arguments["gain"]
        if clean.min() < 0 or pages.max() > 1e18 * gain:
            raise InputError("--noise poisson needs from 0 to 1e18 photons: check values and GAIN")
        return gain * rng.poisson(np.maximum(pages, 0) / gain)
    if noise.name == "impulse":
        limits = np.iinfo(clean.dtype) if clean.dtype.kind in "ui" else None
        extremes = (limits.min, limits.max) if limits else (clean.min(), clean.max())
        hit = rng.random(pages.shape) < noise.arguments["fraction"]
        return np.where(hit, rng.choice(np.array(extremes, float), pages.shape), pages)
    if not sigma:
        return pages
    noisy = rng.normal(0, sigma, pages.shape)
    noisy += pages
    return noisy
