"""The prior: which one the options ask for, and its terms."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from imrestore import specs
from imrestore.errors import InputError, warn
from imrestore.functions.base import Term
from imrestore.functions.fused import HaarSparsity, TotalVariation, anisotropic_variation
from imrestore.functions.norms import Norm
from imrestore.operators.base import Operator
from imrestore.operators.fourier import Fourier
from imrestore.operators.wavelets import (
    HaarFrame,
    OrthogonalWavelet,
    UndecimatedFrame,
    wavelet_filters,
)
from imrestore.settings import Settings
from imrestore.solvers.registry import ALGORITHMS, Algorithm, find_algorithm

# With `--band-weights scaled`, each level's weight as a share of the next finer one's.
LEVEL_FACTOR = {"undecimated": 0.25, "orthogonal": 0.75}
_DEFAULT_LEVELS = {"undecimated": 2, "orthogonal": 4}

_PARTS: dict[str, set[str]] = {
    "tv": {"tv"},
    "wavelet": {"wavelet"},
    "both": {"tv", "wavelet"},
    "patch": set(),
}
# What `--model auto` takes, best first; docs/quality.md has the measurements.
_PREFERENCE = {
    "deblur": ("tv", "wavelet"),
    "inpaint": ("patch", "tv", "wavelet"),
    "mri": ("patch", "wavelet", "tv"),
}
_WAVELET_OPTIONS = ("wavelet", "levels", "frame", "form", "band_weights")


class PatchLevels(NamedTuple):
    """The patch prior's noise level falls from `first` to `last`; see `PatchPrior`."""

    first: float
    last: float
    steps: int
    refined: int
    stiffness: float
    tv_weight: float | None = None
    """If set, the prior refines the result of TV at this weight."""
    refit: float = 0.0


@dataclass(frozen=True)
class Model:
    """A prior and its weights; `settings` holds its other options."""

    name: str
    settings: Settings
    tv_weight: float | None = None
    wavelet_weight: float | None = None
    patch: PatchLevels | None = None
    flat: bool = False
    """Whether the object is known to be piecewise constant."""

    def uses(self, part: str) -> bool:
        return part in _PARTS[self.name]

    @property
    def automatic(self) -> bool:
        """Whether any weight is left to choose."""
        chosen = (getattr(self.settings, f"{part}_weight") == "auto" for part in _PARTS[self.name])
        return self.name == "patch" or any(chosen)

    def scaled(self, factor: float) -> "Model":
        tv, wavelet = self.tv_weight, self.wavelet_weight
        return replace(
            self, tv_weight=tv and tv * factor, wavelet_weight=wavelet and wavelet * factor
        )

    @property
    def levels(self) -> int:
        levels = self.settings.levels
        return _DEFAULT_LEVELS[self.settings.frame] if isinstance(levels, str) else levels

    @property
    def reach(self) -> int:
        """How far apart two pixels under one wavelet can be."""
        if not self.uses("wavelet"):
            return 0
        taps = len(wavelet_filters(self.settings.wavelet)[0])
        return int((taps - 1) * (2**self.levels - 1))

    @property
    def block(self) -> int:
        """The canvas is best a multiple of this."""
        orthogonal = self.uses("wavelet") and self.settings.frame == "orthogonal"
        return int(2**self.levels) if orthogonal else 1

    def tv_terms(self, fourier: Fourier, wrap: bool) -> list[Term]:
        if not self.tv_weight:
            return []
        make = TotalVariation if self.settings.tv == "isotropic" else anisotropic_variation
        return [make(self.tv_weight, fourier, wrap)]

    def _gains(self) -> list[float]:
        settings = self.settings
        if settings.band_weights == "flat":
            return [1.0] * (self.levels + 1)
        return [LEVEL_FACTOR[settings.frame] ** level for level in range(self.levels)] + [0.0]

    def _undecimated(self, gains: list[float], fourier: Fourier) -> UndecimatedFrame:
        if self.settings.wavelet in ("haar", "db1"):
            return HaarFrame(gains, fourier)
        return UndecimatedFrame(self.settings.wavelet, gains, fourier)

    def tight_frame(self, fourier: Fourier) -> tuple[Operator, Norm]:
        """W with WᵀW = I, and the weighted ℓ1 norm of its coefficients."""
        settings, gains, weight = self.settings, self._gains(), self.wavelet_weight or 0.0
        frame: Operator
        if settings.frame == "orthogonal":
            frame = OrthogonalWavelet(settings.wavelet, self.levels, fourier.shape)
            each = frame.spread(gains)
        else:
            frame = self._undecimated([1.0] * len(gains), fourier)
            each = np.repeat(gains, 3)[:-2, None, None, None]
        flat = settings.band_weights == "flat"
        return frame, Norm(weight if flat else (weight * each).astype(fourier.real_dtype))

    def wavelet_terms(self, fourier: Fourier, wrap: bool) -> list[Term]:
        """The analysis form."""
        if not self.wavelet_weight:
            return []
        if self.settings.frame == "orthogonal":
            frame, norm = self.tight_frame(fourier)
            return [Term(norm, frame)]
        # Band weights inside the operator give each level a penalty that suits it.
        frame = self._undecimated(self._gains(), fourier)
        if isinstance(frame, HaarFrame):
            return [HaarSparsity(self.wavelet_weight, frame, wrap)]
        return [Term(Norm(self.wavelet_weight), frame)]

    @property
    def synthesis(self) -> bool:
        return self.uses("wavelet") and self.settings.form == "synthesis"


def choose_model(task: str, settings: Settings) -> Model:
    """The model that the options name or imply, with no weights yet."""
    weighted = {part for part in _PARTS["both"] if getattr(settings, f"{part}_weight") != "auto"}
    algorithm = find_algorithm(settings.algorithm)
    name = settings.model
    if name == "auto":
        wanted = weighted or _parts_configured(settings)
        implied = [model for model, parts in _PARTS.items() if wanted and parts == wanted]
        allowed = [m for m in _PREFERENCE[task] if m in algorithm.models]
        convex = settings.certify or _other_noise(settings) or "splitting" in settings.parameters()
        name = (implied or [m for m in allowed if m != "patch" or not convex])[0]
    for part in weighted - _PARTS[name]:
        if getattr(settings, f"{part}_weight"):
            raise InputError(f"--model {name} has no --{part}-weight: drop it, or use --model both")
    model = Model(name, settings)
    _check_pairing(model, algorithm)
    if model.uses("wavelet"):
        _check_wavelet(settings.wavelet)
    if model.synthesis and (settings.frame, settings.band_weights) == ("undecimated", "scaled"):
        warn(
            "in the synthesis form the undecimated frame's free approximation band can absorb "
            "noise: add --band-weights flat"
        )
    return model


def _check_pairing(model: Model, algorithm: Algorithm) -> None:
    settings = model.settings
    if model.name not in algorithm.models:
        able = [name for name, other in ALGORITHMS.items() if model.name in other.models]
        raise InputError(
            f"{algorithm.name} cannot solve --model {model.name}: use --model "
            f"{' or '.join(algorithm.models)}, or --algorithm {', '.join(able[:6])}"
        )
    if (noise := _other_noise(settings)) and algorithm.gradient:
        able = [name for name, other in ALGORITHMS.items() if not other.gradient]
        raise InputError(
            f"{algorithm.name} needs a smooth data term, which {noise} noise does not give: "
            f"use --algorithm {', '.join(able[:-1])}"
        )
    if settings.certify and (noise or model.name == "patch"):
        raise InputError(
            f"--certify has no bound for {f'{noise} noise' if noise else 'the patch model'}: "
            "drop it, or use Gaussian noise with --model tv, wavelet or both"
        )
    plain_l1 = (model.synthesis or settings.frame == "orthogonal") and not (
        settings.bounds or noise
    )
    if algorithm.name == "yall1" and not plain_l1:
        raise InputError(
            "yall1 needs a plain ℓ1 norm: use --form synthesis or --frame orthogonal, "
            "with Gaussian noise and no --bounds, or else --algorithm sc-prsm"
        )


def _other_noise(settings: Settings) -> str | None:
    name = specs.parse_noise(settings.noise).name
    return name if name in specs.NON_GAUSSIAN else None


def _parts_configured(settings: Settings) -> set[str]:
    default = Settings()
    parts = {"tv"} if settings.tv != default.tv else set()
    if any(getattr(settings, name) != getattr(default, name) for name in _WAVELET_OPTIONS):
        parts.add("wavelet")
    return parts


def _check_wavelet(name: str) -> None:
    if name == "haar":
        return
    import pywt

    # The discrete Meyer wavelet is left out because it is only roughly orthogonal.
    known = [each for family in ("haar", "db", "sym", "coif") for each in pywt.wavelist(family)]
    if name not in known:
        raise InputError(
            f"--wavelet {name} is not an orthogonal wavelet: "
            "choose haar, db1 to db38, sym2 to sym20 or coif1 to coif17"
        )
