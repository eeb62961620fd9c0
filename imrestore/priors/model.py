"""A model: the priors that the options ask for, and the problem that they make of a measurement."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.functions.fused import Bounds
from imrestore.functions.problem import Problem
from imrestore.measurements.base import Canvas, Footprint, Measurement
from imrestore.measurements.picture.target import TARGET_SPAN, target_profiles
from imrestore.operators.filters import convolution
from imrestore.options.declare import declared
from imrestore.options.groups import Solving, parse_bounds
from imrestore.priors.base import Difficulty, Prior
from imrestore.priors.k_sigma import KSigmaPrior
from imrestore.priors.registry import MODELS, all_priors, models_for, options_of
from imrestore.priors.units import Units
from imrestore.solvers.registry import ALGORITHMS, DEFAULT_ITERATIONS, PROX_ONLY, find_algorithm

# This already leaves nothing of a picture, and more could overflow a weight.
_STRONGEST = 1e7
# This already smooths nothing, and less could overflow a weight's reciprocal.
_WEAKEST = 1e-20
# A bound that lies so many times beyond the data would overflow the objective.
_FARTHEST_BOUND = 1e12


class Weighing(NamedTuple):
    """What a model's automatic weights were made from."""

    unweighed: tuple[Prior, ...]
    difficulty: Difficulty
    strength: float


@dataclass(frozen=True)
class Model:
    name: str
    priors: tuple[Prior, ...]
    bounds: tuple[float, float] = (-math.inf, math.inf)
    resolution: float | None = None
    """The FWHM in pixels of the target PSF: the picture is x under that round Gaussian, as Magain,
    Courbin and Sohy (1998) propose. None shows x itself."""
    weighing: Weighing | None = field(default=None, compare=False, repr=False)
    """None if no weight was automatic, or the priors have been changed since."""

    @property
    def convex(self) -> bool:
        return all(prior.structure != "denoiser" for prior in self.priors)

    @property
    def links_frames(self) -> bool:
        return any(prior.links_frames for prior in self.priors)

    @property
    def automatic(self) -> bool:
        """Whether any weight is left to choose."""
        return any(prior.automatic for prior in self.priors)

    @property
    def footprint(self) -> Footprint:
        reach, block = (max(getattr(p, name) for p in self.priors) for name in ("reach", "block"))
        reach = max(reach, math.ceil(TARGET_SPAN * (self.resolution or 0)))
        return Footprint(reach, block, not self.convex, self.convex and not self.priors[0].budget)

    @property
    def weights(self) -> dict[str, float | None]:
        """The summary's entries: every prior's weight, or None where it is not used."""
        own = {prior.name: prior.weight for prior in self.priors}
        return {f"{p.name}_weight": own.get(p.name) for p in all_priors() if p.weight_help}

    def options(self) -> dict[str, Any]:
        """Its part of a recipe."""
        own = {"model": self.name, "resolution": self.resolution or "full"}
        return own | {k: v for p in self.priors for k, v in p.options().items()}

    def check_grid(self, axes: int) -> None:
        if axes > 2 and not all(prior.volumes for prior in self.priors):
            able = [name for name, kinds in MODELS.items() if all(kind.volumes for kind in kinds)]
            raise InputError(
                f"the {self.name} model cannot work in three dimensions: "
                f"use --model {' or '.join(able)}, or a 2-D kernel"
            )

    def weighed(self, difficulty: Difficulty, strength: float) -> "Model":
        each = min(max(strength, _WEAKEST), _STRONGEST) / len(self.priors)
        priors = tuple(p.weighed(difficulty, each) if p.automatic else p for p in self.priors)
        return replace(self, priors=priors, weighing=Weighing(self.priors, difficulty, strength))

    def stronger(self, factor: float) -> "Model":
        """As if it had been weighed at so many times the strength."""
        assert self.weighing
        unweighed, difficulty, strength = self.weighing
        return replace(self, priors=unweighed).weighed(difficulty, factor * strength)

    def units(self, pages: Sequence[Measurement]) -> Units:
        magnitude = max(page.magnitude for page in pages)
        return Units.of(magnitude, pages[0].noise.quadratic, rounded=self.convex)

    def problem(
        self,
        measurement: Measurement,
        canvas: Canvas,
        units: Units,
        guide: Array | None = None,
        start_from: str = "observed",
        iterations: int = DEFAULT_ITERATIONS,
    ) -> Problem:
        """State the problem, whose `output` is the field of view.

        Args:
            guide: The result of the stage before, which is also the start.
            start_from: As `--start` names it.
            iterations: The most that will be run, over which a denoiser spreads its levels.
        """
        terms = [canvas.data_term]
        low, high = (limit / units.value for limit in measurement.limits(*self.bounds))
        if max(low, -high) > _FARTHEST_BOUND:
            raise InputError(
                "--floor or --bounds allows no value near the image's own: give them in its units"
            )
        if canvas.floor is not None:
            terms.append(Bounds(canvas.floor.clip(low, high), high))
        elif (low, high) != (-math.inf, math.inf):
            terms.append(Bounds(low, high))
        start = canvas.guess if guide is None else guide
        if start_from == "zero":
            start = np.zeros_like(start)
        elif start_from == "zero-filled" and canvas.zero_filled:
            start = canvas.zero_filled()
        problem = Problem(terms, start, canvas.guess, canvas.view, convex=self.convex)
        for prior in self.priors:
            problem = prior.added_to(problem, canvas, units, iterations, guide)
        if self.resolution:
            spacing = canvas.spacing or (1.0,) * len(canvas.fourier.shape)
            kernel = reduce(np.multiply.outer, target_profiles(self.resolution, spacing))
            target, view = convolution(kernel[None], canvas.fourier), problem.output
            problem.output = lambda x: view(target(x))
        return problem


def requested_model(
    asked: Mapping[str, Any], solving: Solving, preference: Sequence[str], noise: str | None
) -> Model:
    """The model that the options, `asked`, name or imply, or else the first possible one
    of `preference`. `noise` is the name of a stated noise that is not Gaussian."""
    name = asked["model"]
    made = {kind: _made(kind, asked) for kind in all_priors()}
    weighted = {kind for kind, prior in made.items() if prior.weight is not None}
    if name == "auto":
        wanted = weighted or {kind for kind, prior in made.items() if prior != kind()}
        order, options = (*preference, *MODELS), _options(wanted)
        implied = [m for m in order if {*MODELS[m]} <= wanted and _options(MODELS[m]) == options]
        convex = solving.seeks_optimum or noise or "splitting" in solving.parameters()
        possible = [
            model
            for model in order
            if model in models_for(find_algorithm(solving.algorithm))
            and not (convex and MODELS[model][0].structure in PROX_ONLY)
            and (MODELS[model][0].steerable or not solving.steered)
        ]
        name = (implied or possible)[0]
    for kind in weighted - set(MODELS[name]):
        if made[kind].weight:
            able = [model for model, kinds in MODELS.items() if kind in kinds]
            others = " or ".join(sorted(able, key=lambda m: not set(MODELS[m]) > set(MODELS[name])))
            raise InputError(
                f"--model {name} has no --{kind.name.replace('_', '-')}-weight: drop it, or use "
                f"--model {others}"
            )
    priors = tuple(made[kind] for kind in MODELS[name])
    resolution = None if isinstance(asked["resolution"], str) else asked["resolution"]
    model = Model(name, priors, parse_bounds(asked["bounds"] or ":"), resolution)
    _check_pairing(model, solving, noise, bool(asked["bounds"]))
    return model


def _options(kinds: Iterable[type[Prior]]) -> set[str]:
    return {name for kind in kinds for name in options_of(kind)}


def _made(kind: type[Prior], asked: Mapping[str, Any]) -> Prior:
    weight = asked.get(f"{kind.name}_weight", "auto")
    return kind(None if weight == "auto" else weight, **{k: asked[k] for k in declared(kind)})


def _check_pairing(model: Model, solving: Solving, noise: str | None, bounded: bool) -> None:
    algorithm = find_algorithm(solving.algorithm)
    if model.name not in models_for(algorithm):
        able = [name for name, other in ALGORITHMS.items() if model.name in models_for(other)]
        raise InputError(
            f"{algorithm.name} cannot solve --model {model.name}: use --model "
            f"{' or '.join(models_for(algorithm))}, or --algorithm {', '.join(able[:6])}"
        )
    if noise and algorithm.gradient:
        able = [name for name, other in ALGORITHMS.items() if not other.gradient]
        raise InputError(
            f"{algorithm.name} needs a smooth data term, which {noise} noise does not give: "
            f"use --algorithm {', '.join(able[:-1])}"
        )
    if solving.certify and (noise or model.priors[0].structure in PROX_ONLY):
        cause = f"{noise} noise" if noise else f"the {model.name} model"
        raise InputError(
            f"--certify has no bound for {cause}: "
            "drop it, or use Gaussian noise with --model tv, wavelet, both or hessian"
        )
    if solving.certify and model.links_frames:
        raise InputError(f"--certify has no bound for the {model.name} model: drop it")
    if noise == "impulse" and isinstance(model.priors[0], KSigmaPrior):
        raise InputError(
            f"the {model.name} model takes Gaussian or photon noise: use --model tv for impulses"
        )
    if solving.tol == "optimum" and not model.convex:
        raise InputError(
            f"the {model.name} model has no objective, and so no optimum: drop --tol optimum, "
            "or use --model tv"
        )
    structures = [prior.checked_structure() for prior in model.priors]
    if algorithm.only == "l1" and (structures != ["l1"] or bounded or noise):
        raise InputError(
            f"{algorithm.name} needs a plain ℓ1 norm: use --form synthesis or --frame orthogonal, "
            "with Gaussian noise and no --bounds, or else --algorithm sc-prsm"
        )
