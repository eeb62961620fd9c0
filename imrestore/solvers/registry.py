"""Every algorithm and its parameters. Help, validation, `list` and the tests all read this."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol

from imrestore.errors import unknown_name, warn
from imrestore.values import COUNT, POSITIVE, Choice, Converter, Number, convert, flag

if TYPE_CHECKING:
    from imrestore.functions.problem import Iterate, Problem

DEFAULT_ALGORITHM = "sc-prsm"
DEFAULT_ITERATIONS = 3000
EXACT_DISTANCE = 1e-3
SMOOTHED_DISTANCE = 1e-2
"""The share by which an objective that has converged may exceed the optimum: for most methods, and
for those that round its kinks."""


class Solver(Protocol):
    def __call__(self, problem: "Problem", **parameters: Any) -> Iterator["Iterate"]:
        """The endless sequence of iterates."""


PROX_ONLY = "denoiser", "tolerant"
"""Structures with a prox and nothing else: no smoothing, no dual iterations and no certificate."""


@dataclass(frozen=True)
class Parameter:
    """A parameter, named as in its paper."""

    help: str
    converter: Converter = POSITIVE
    unit: tuple[int, int] = (0, 0)
    """The powers of x's unit and of the objective's in its own."""
    theory: tuple[float, float] | None = None
    """The open interval in which convergence is proved, where it is the same for any problem."""


@dataclass(frozen=True)
class Algorithm:
    family: str
    """The module that has a function called `name`; imported late, to keep `--help` quick.

    mypy cannot follow it, so tests/solvers/test_registry.py calls each with every parameter.
    """
    name: str
    summary: str
    parameters: Mapping[str, Parameter]
    remedy: str
    """What to change if it diverges."""
    denoisers: bool = False
    """Whether a denoiser may stand in for a prox."""
    only: str | None = None
    """The one structure of penalty that it takes, if it is not general."""
    aliases: tuple[str, ...] = ()
    gradient: bool = False
    """Whether it needs the data term's gradient."""
    blocks: bool = False
    """Whether it takes a `Decomposition`."""
    distance: float = EXACT_DISTANCE

    @property
    def fused(self) -> bool:
        """Whether it runs on the compiled sweeps alone, with no inner steps."""
        return self.family == "peaceman_rachford"

    def load(self) -> Solver:
        module = import_module(f"imrestore.solvers.{self.family}")
        return getattr(module, self.name.replace("-", "_"))

    def takes(self, structure: str) -> bool:
        return self.denoisers if structure in PROX_ONLY else self.only in (None, structure)

    def checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters as values of the right type."""
        for name in given:
            if name not in self.parameters:
                raise unknown_name(f"{self.name} parameter", name, self.parameters)
        return {
            name: convert(f"{self.name}'s {name}", self.parameters[name].converter, value)
            for name, value in given.items()
        }

    def warn_outside_theory(self, parameters: Mapping[str, Any]) -> None:
        for name, value in parameters.items():
            interval = self.parameters[name].theory
            if interval and not interval[0] < value < interval[1]:
                warn(
                    f"{name}={value:g} is outside ({interval[0]:g}, {interval[1]:g}), "
                    f"where {self.name} is proved to converge"
                )


def _mixing(value: Any) -> Any:
    """A share from 0 to 1, or a doubly stochastic matrix."""
    if isinstance(value, str | float | int):
        return Number(0, 1)(value)
    try:
        rows = [[float(entry) for entry in row] for row in value]
        lines = [*rows, *zip(*rows, strict=True)]
    except (TypeError, ValueError):
        lines = []
    if not lines or not all(min(line) >= 0 and abs(sum(line) - 1) < 1e-6 for line in lines):
        raise ValueError("a number from 0 to 1, or a doubly stochastic matrix")
    return rows


_STEP, _PENALTY, _VALUE, _SQUARE = (2, -1), (-2, 1), (1, 0), (2, 0)

_INNER = {"inner": Parameter("steps of a prox that has no closed form (10)", COUNT)}
_GRADIENT = {"step": Parameter("step length (1/L)", unit=_STEP), **_INNER}
_BETAS = {
    "beta": Parameter("penalty of every link (adapted)", unit=_PENALTY),
    "beta2": Parameter("penalty of the data term's link, where it has one", unit=_PENALTY),
}
_TWO_BLOCKS = {
    **_BETAS,
    "splitting": Parameter("fast, y = Lx for each term; or paper, x = y", Choice("fast", "paper")),
    **_INNER,
}
_COPIES = {"mu": Parameter("step, the inverse of the penalty", unit=_STEP), **_INNER}
_SKIPPING = {
    "mu": Parameter("both steps", unit=_STEP),
    "mu_f": Parameter("step on f's gradient (1/L(f))", unit=_STEP),
    "mu_g": Parameter("step on g's gradient", unit=_STEP),
    **_INNER,
}
_LINEARIZED = {**_SKIPPING, "sigma": Parameter("smoothing of g, with L = 1/sigma", unit=_STEP)}
_SMOOTHED = {
    "sigma": Parameter("width over which a kink is smoothed (narrowed in stages)", unit=_VALUE),
    "delta": Parameter("smooth TV as the root of |∇x|² + delta instead", unit=_SQUARE),
}
_DESCENT = {
    "step": Parameter("step length (1/L)", unit=_STEP),
    "tau": Parameter("the paper's name for step", unit=_STEP),
    **_SMOOTHED,
}
_SPLIT = {
    "mu": Parameter("step (1 / the largest L)", unit=_STEP),
    "backtracking": Parameter("halve mu until each subproblem majorises F (false)", flag),
    **_SMOOTHED,
    **_INNER,
}
_MIXED = {
    **_SPLIT,
    "mixing": Parameter("matrix D, or θ for θ·mean + (1 − θ)·identity (1)", _mixing),
}
_SC_PRSM = {"alpha": Parameter("multiplier steps (0.9; patch 0.8)", theory=(0, 1)), **_TWO_BLOCKS}
_HTY = {"mu": Parameter("proximal weight (the number of blocks less 0.99)"), **_BETAS}
_PSALM = {"gamma": Parameter("share of the correction step (0.8)", theory=(0, 2)), **_BETAS}
_PDHG = {
    "tau": Parameter("primal step", unit=_STEP),
    "sigma": Parameter("dual step", unit=_PENALTY),
}
_TWIST = {
    "step": Parameter("step length (0.8/L)", unit=_STEP),
    **_INNER,
    "xi": Parameter("assumed inverse condition number (1e-4)", Number(0, 1, strict=True)),
}
_SPARSA = {
    "memory": Parameter("iterations in the descent test (5)", Number(0, whole=True)),
    "eta": Parameter("backtracking factor (2)", Number(1, strict=True)),
    **_INNER,
}
_YALL1 = {
    "beta": Parameter("penalty of the dual", unit=_STEP),
    "gamma": Parameter("multiplier step (1.618)", theory=(0, (1 + 5**0.5) / 2)),
    **_INNER,
}
_TVAL3 = {
    "beta": Parameter("penalty", unit=_PENALTY),
    "cycle": Parameter("iterations between multiplier updates (5)", COUNT),
}

_two_blocks = partial(Algorithm, "peaceman_rachford")
_blocks = partial(Algorithm, "separable_splitting", blocks=True)
_dual = partial(Algorithm, "primal_dual")
_copies = partial(Algorithm, "alternating_linearization")
_linearized = partial(Algorithm, "alternating_linearization", gradient=True)
_rounding = partial(_linearized, distance=SMOOTHED_DISTANCE)
_smoothed = partial(Algorithm, "multiple_splitting", gradient=True, distance=SMOOTHED_DISTANCE)
_proximal = partial(Algorithm, "proximal_gradient", gradient=True)

_TABLE = [
    _two_blocks("sc-prsm", "Strictly contractive Peaceman-Rachford splitting", _SC_PRSM,
                "set alpha below 1", denoisers=True),
    _two_blocks("admm", "Alternating direction method of multipliers", _TWO_BLOCKS,
                "leave beta unset", denoisers=True),
    _two_blocks("prsm", "Peaceman-Rachford splitting", _TWO_BLOCKS, "change beta, or use sc-prsm"),
    _blocks("hty", "He, Tao and Yuan's splitting for three or more blocks", _HTY,
            "raise mu above 2"),
    _blocks("admm-multi", "The direct extension of ADMM to more blocks", _BETAS,
            "change beta, or use hty"),
    _blocks("psalm", "Parallel splitting augmented Lagrangian method", _PSALM, "set gamma below 2"),
    _dual("pdhg", "Primal-dual hybrid gradient", _PDHG, "lower tau or sigma"),
    _copies("adal", "Alternating direction augmented Lagrangian", _COPIES,
            "lower mu or raise inner", denoisers=True, aliases=("salsa",)),
    _copies("sadal", "Symmetric ADAL", _COPIES, "lower mu or raise inner"),
    _rounding("alm", "Alternating linearization", _LINEARIZED, "lower mu_f and mu_g"),
    _linearized("alm-s", "ALM with skipping steps", _SKIPPING, "lower mu_f"),
    _rounding("falm", "Fast ALM", _LINEARIZED, "lower mu_f and mu_g"),
    _linearized("falm-s", "Fast ALM with skipping steps", _SKIPPING, "lower mu_f"),
    _smoothed("msa", "Multiple splitting", _MIXED, "lower mu"),
    _smoothed("famsa", "Fast multiple splitting", _MIXED, "lower mu"),
    _smoothed("famsa-s", "FaMSA with a single extrapolated point", _SPLIT, "lower mu"),
    _smoothed("grad", "Gradient descent on the smoothed objective", _DESCENT, "lower step"),
    _smoothed("nest", "Nesterov's accelerated gradient on the smoothed objective", _DESCENT,
              "lower step"),
    _proximal("ista", "Iterative shrinkage-thresholding", _GRADIENT, "lower step"),
    _proximal("fista", "Accelerated ISTA", _GRADIENT, "lower step"),
    _proximal("twist", "Two-step iterative shrinkage-thresholding", _TWIST, "lower step"),
    _proximal("sparsa", "ISTA with Barzilai-Borwein steps", _SPARSA, "lower memory"),
    _dual("yall1", "Alternating directions on the dual of an ℓ1 problem", _YALL1,
          "set gamma below 1.618", only="l1"),
    _dual("tval3", "Augmented Lagrangian for TV with Barzilai-Borwein steps", _TVAL3,
          "raise cycle", only="variation", gradient=True),
]  # fmt: skip
ALGORITHMS = {algorithm.name: algorithm for algorithm in _TABLE}


def find_algorithm(name: str) -> Algorithm:
    """The algorithm with this name or alias."""
    names = {alias: each for each in ALGORITHMS.values() for alias in (each.name, *each.aliases)}
    if name.lower() not in names:
        raise unknown_name("algorithm", name, names)
    return names[name.lower()]
