"""The kinds of noise: the data term that each calls for, and how it is simulated."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.functions.fits import AbsoluteDistance, Equal, Fit, KullbackLeibler, SquaredDistance
from imrestore.options.specs import Spec, parse_noise


@dataclass(frozen=True)
class Noise:
    """A kind of noise, with its numbers."""

    text: str = field(default="", compare=False, kw_only=True)
    """The spec as it was typed, which may say more than the numbers: a bare gain has no offset."""
    misfit: ClassVar[type[Fit]] = SquaredDistance
    quadratic = True
    """Whether the data term is in the data's units squared."""

    @property
    def option(self) -> str | float:
        """As `--noise` states it."""
        return self.text

    @property
    def lowest(self) -> float:
        """The least value that x can have."""
        return -math.inf

    def fit(self, b: Array, status: Array | None, unit: float) -> Fit:
        """The misfit to `b`, which is counted in `unit`."""
        return self.misfit(b, status)

    def added(self, values: Array, clean: Array, sigma: float, rng: np.random.Generator) -> Array:
        """`values`, which were made from the picture `clean`, with noise."""
        if not sigma:
            return values
        noisy = rng.normal(0, sigma, values.shape)
        noisy += values
        return noisy


@dataclass(frozen=True)
class Gaussian(Noise):
    """White, with the deviation `sigma`; 0 until that is known."""

    sigma: float = 0.0

    @property
    def option(self) -> float:
        return self.sigma


@dataclass(frozen=True)
class Exact(Noise):
    """None at all: the data is a constraint."""

    option = "exact"
    misfit, quadratic = Equal, False


@dataclass(frozen=True)
class Poisson(Noise):
    """gain · photons + offset + Gaussian read noise, which is taken as that of more photons."""

    gain: float
    offset: float = 0.0
    read: float = 0.0
    quadratic = False

    @property
    def lowest(self) -> float:
        return self.offset

    def as_printed(self) -> "Poisson":
        """Rounded to a spec of a few digits, so that stating that spec changes nothing."""
        further = (("offset", self.offset), ("read", self.read))
        fields = "".join(f",{name}={value:.6g}" for name, value in further if value)
        text = f"poisson:{self.gain:.4g}{fields}"
        return Poisson(**parse_noise(text).arguments, text=text)

    @property
    def zero(self) -> float:
        """The level at which the variance, gain · (level − zero), would vanish."""
        return self.offset - self.read**2 / self.gain

    def fit(self, b: Array, status: Array | None, unit: float) -> Fit:
        return KullbackLeibler(b, status, self.zero / unit)

    def added(self, values: Array, clean: Array, sigma: float, rng: np.random.Generator) -> Array:
        if clean.min() < self.offset or values.max() - self.offset > 1e18 * self.gain:
            raise InputError(
                "--noise poisson needs from 0 to 1e18 photons above its offset: "
                "check the values, GAIN and the offset"
            )
        photons = rng.poisson(np.maximum(values - self.offset, 0) / self.gain)
        return super().added(self.gain * photons + self.offset, clean, self.read, rng)


@dataclass(frozen=True)
class Impulse(Noise):
    fraction: float
    misfit, quadratic = AbsoluteDistance, False

    def added(self, values: Array, clean: Array, sigma: float, rng: np.random.Generator) -> Array:
        limits = np.iinfo(clean.dtype) if clean.dtype.kind in "ui" else None
        extremes = (limits.min, limits.max) if limits else (clean.min(), clean.max())
        hit = rng.random(values.shape) < self.fraction
        return np.where(hit, rng.choice(np.array(extremes, float), values.shape), values)


def noise_of(option: str | float) -> Noise:
    """The noise that a value of `--noise` names. That of `auto` or `bsnr` has no level yet."""
    kinds: dict[str, type[Noise]] = {"poisson": Poisson, "impulse": Impulse, "exact": Exact}
    name, arguments = parse_noise(option)
    if name in kinds:
        return kinds[name](**arguments, text=str(option))
    return Gaussian(arguments.get("sigma", 0.0))


def stated_sigma(noise: Spec, values: Array, simulate: bool) -> float | None:
    """The standard deviation that `--noise` states; of each part, for complex values."""
    if noise.name == "bsnr":
        ratio = 10 ** (noise.arguments["db"] / 10)
        variance = values.var(dtype=np.result_type(values, np.float64)).real
        parts = 2 if np.iscomplexobj(values) else 1
        return math.sqrt(variance / parts / (ratio if simulate else ratio + 1))
    sigma: float | None = noise.arguments.get("sigma", 0.0 if simulate else None)
    return sigma
