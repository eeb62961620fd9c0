"""What the priors with k-sigma weights share: Starck and Murtagh's rule, with reweighting.

Noise n enters a solution through the data term's gradient, Aᵀn / v. Here v is 1 under least
squares, and under photon noise the level above its zero. For a prior Σ weight·|Lx|, let d be the
deviation of LAᵀn at each place. Noise alone then leaves Lx at 0 if

    weight = κ·d / v,

once L is scaled to pass as much of that gradient as it must cancel. Each later pass lowers the
weight where |LAᵀAx| stands above d, with x the last pass's result, as Candès, Wakin and Boyd (2008)
do. What is well above the noise is then all but free, and keeps its light. Each pass is convex.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from imrestore.options.declare import option
from imrestore.priors.base import Difficulty, Prior
from imrestore.values import POSITIVE, Each, Number, record

if TYPE_CHECKING:
    from imrestore.arrays import Array
    from imrestore.functions.base import Term
    from imrestore.functions.problem import Problem
    from imrestore.measurements.base import Canvas
    from imrestore.priors.units import Units

_PASS_ITERATIONS = 28
_LAST_ITERATIONS = 48
_FEWEST_PHOTONS = 0.25
"""The least level that is assumed, so that an empty background's weight stays finite."""
_WITHOUT_NOISE = 0.05
"""Against exact data only the weights' ratios matter, and this share of the contrast sets them."""
# Adapted penalties would suit the background, and bright objects would then take hundreds of
# iterations. These are shares of the data term's curvature at the objects' level, by a search on
# the simulated images of benchmarks/frames.py. They change the speed, and not the optimum.
_DATA_PENALTY = 1.0
_FLOOR_PENALTY = 40
"""For objects no higher than the noise. It is stiff, since what is cut off at the end adds
light."""
_EARLIER_STIFFNESS = 0.05, 0.05
"""The earlier passes have this share of the prior's penalty, and its square of the floor's. Soft
links gather a bright star, and the last pass's stiff ones then settle the background."""


class KSigma(NamedTuple):
    """The rule's numbers."""

    kappa: float
    noise: float
    """The noise's deviation, in the input's units."""
    level: float
    """At which the noise is that. It matters under photon noise alone."""


_K_SIGMA = record(KSigma, kappa=POSITIVE, noise=POSITIVE, level=Number())


class Gradient(NamedTuple):
    """The noise in the data term's gradient on one canvas, in the solver's units."""

    power: Array
    """Of Aᵀn at each frequency, for σ = 1. It sums to the variance."""
    sigma: Array | float
    """The noise's deviation at each place."""
    divisor: Array | float
    """v."""
    curvature: float
    """The data term's, at the objects' level."""
    noisiness: float
    """The noise as a share of the objects' height, up to 1."""
    scene: Array | None
    """AᵀAx, for the last pass's x."""


@dataclass(frozen=True)
class KSigmaPrior(Prior):
    """A subclass has a `name`, its `kappa` and its `weighted_term`."""

    kappa: ClassVar[float]

    k_sigma: KSigma | str = option(
        "auto", Each("auto", otherwise=_K_SIGMA),
        "The threshold and noise of the starlet and curvature models, as in a recipe.", "SPEC",
    )  # fmt: skip
    stiffness: float = 1.0
    """This pass's penalties, as a share of the last's."""

    @abstractmethod
    def weighted_term(self, canvas: Canvas, kappa: float, gradient: Gradient) -> Term:
        """Σ weight·|Lx|, with its penalty."""

    @property
    def automatic(self) -> bool:
        return isinstance(self.k_sigma, str)

    @property
    def budget(self) -> int:
        return _LAST_ITERATIONS

    @property
    def earlier_passes(self) -> tuple[tuple[Prior, int], ...]:
        return tuple(
            (replace(self, stiffness=each), _PASS_ITERATIONS) for each in _EARLIER_STIFFNESS
        )

    def weighed(self, difficulty: Difficulty, strength: float) -> Self:
        noise = difficulty.sigma or _WITHOUT_NOISE * difficulty.contrast
        numbers = self.kappa * strength, noise, difficulty.level
        return replace(self, k_sigma=KSigma(*map(float, numbers)))

    def terms(self, canvas: Canvas, weight: float) -> list[Term]:
        return []  # Its weights depend on the pass before, so `added_to` makes its term.

    def added_to(
        self, problem: Problem, canvas: Canvas, units: Units, iterations: int, guide: Array | None
    ) -> Problem:
        assert isinstance(self.k_sigma, KSigma)
        gradient = _gradient(self.k_sigma, canvas, units, guide)
        stiffness = max(self.stiffness, gradient.noisiness**2)  # Unless nothing is bright.
        floor = _FLOOR_PENALTY * gradient.noisiness * stiffness**2
        for other in problem.terms:
            other.penalty = (_DATA_PENALTY if other.data else floor) * gradient.curvature
        term = self.weighted_term(canvas, self.k_sigma.kappa, gradient)
        term.penalty = stiffness * (term.penalty or 1.0)
        return replace(problem, terms=[*problem.terms, term])


def _gradient(rule: KSigma, canvas: Canvas, units: Units, guide: Array | None) -> Gradient:
    import numpy as np

    from imrestore.arrays import sample
    from imrestore.functions.fits import KullbackLeibler

    fourier, blur, fit = canvas.fourier, canvas.data_term.operator, canvas.data_term.function
    every_channel = np.ones((1, *np.broadcast(*fourier.angles).shape), fourier.real_dtype)
    power = np.mean((blur.nearly or blur).gram * every_channel, axis=0) * fourier.counts
    scene = None if guide is None else blur.normal(guide)
    sigma = rule.noise / units.value
    height = rule.level / units.value - float(np.median(sample(canvas.guess)))
    noisiness = sigma / max(height, sigma)
    if not isinstance(fit, KullbackLeibler):
        return Gradient(power, sigma, 1.0, 1.0, noisiness, scene)
    lit = max(float(rule.level / units.value - fit.zero), sigma * _FEWEST_PHOTONS**0.5)
    gain = sigma**2 / lit
    light = np.maximum(blur.adjoint(canvas.guess) - fit.zero, _FEWEST_PHOTONS * gain)
    return Gradient(power, np.sqrt(gain * light), light, 1 / lit, noisiness, scene)
