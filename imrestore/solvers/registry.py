"""Every algorithm and its parameters. Help, validation, `list` and the tests all read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from imrestore.errors import unknown_name, warn
from imrestore.values import COUNT, POSITIVE, Choice, Converter, Number, convert, flag

DEFAULT_ALGORITHM = "sc-prsm"
DEFAULT_ITERATIONS = 3000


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
    name: str
    family: str
    """The module that has a function of this name; imported late, to keep `--help` quick."""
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

    @property
    def fused(self) -> bool:
        """Whether it runs on the compiled sweeps alone, with no inner steps."""
        return self.family == "peaceman_rachford"

    def load(self) -> Callable[..., Any]:
        module = import_module(f"imrestore.solvers.{self.family}")
        return getattr(module, self.name.replace("-", "_"))

    def takes(self, structure: str) -> bool:
        return self.denoisers if structure == "denoiser" else self.only in (None, structure)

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
_GOLDEN_RATIO = (1 + 5**0.5) / 2

_TABLE = [
    Algorithm(
        "sc-prsm", "peaceman_rachford", "Strictly contractive Peaceman-Rachford splitting",
        {"alpha": Parameter("multiplier steps (0.9; patch 0.8)", theory=(0, 1)), **_TWO_BLOCKS},
        "set alpha below 1", denoisers=True,
    ),
    Algorithm(
        "admm", "peaceman_rachford", "Alternating direction method of multipliers",
        _TWO_BLOCKS, "leave beta unset", denoisers=True,
    ),
    Algorithm(
        "prsm", "peaceman_rachford", "Peaceman-Rachford splitting",
        _TWO_BLOCKS, "change beta, or use sc-prsm",
    ),
    Algorithm(
        "hty", "separable_splitting", "He, Tao and Yuan's splitting for three or more blocks",
        {"mu": Parameter("proximal weight (the number of blocks less 0.99)"), **_BETAS},
        "raise mu above 2", blocks=True,
    ),
    Algorithm(
        "admm-multi", "separable_splitting", "The direct extension of ADMM to more blocks",
        _BETAS, "change beta, or use hty", blocks=True,
    ),
    Algorithm(
        "psalm", "separable_splitting", "Parallel splitting augmented Lagrangian method",
        {"gamma": Parameter("share of the correction step (0.8)", theory=(0, 2)), **_BETAS},
        "set gamma below 2", blocks=True,
    ),
    Algorithm(
        "pdhg", "primal_dual", "Primal-dual hybrid gradient",
        {
            "tau": Parameter("primal step", unit=_STEP),
            "sigma": Parameter("dual step", unit=_PENALTY),
        },
        "lower tau or sigma",
    ),
    Algorithm(
        "adal", "alternating_linearization", "Alternating direction augmented Lagrangian",
        _COPIES, "lower mu or raise inner", denoisers=True, aliases=("salsa",),
    ),
    Algorithm(
        "sadal", "alternating_linearization", "Symmetric ADAL", _COPIES, "lower mu or raise inner"
    ),
    Algorithm(
        "alm", "alternating_linearization", "Alternating linearization",
        _LINEARIZED, "lower mu_f and mu_g", gradient=True,
    ),
    Algorithm(
        "alm-s", "alternating_linearization", "ALM with skipping steps",
        _SKIPPING, "lower mu_f", gradient=True,
    ),
    Algorithm(
        "falm", "alternating_linearization", "Fast ALM",
        _LINEARIZED, "lower mu_f and mu_g", gradient=True,
    ),
    Algorithm(
        "falm-s", "alternating_linearization", "Fast ALM with skipping steps",
        _SKIPPING, "lower mu_f", gradient=True,
    ),
    Algorithm("msa", "multiple_splitting", "Multiple splitting", _MIXED, "lower mu", gradient=True),
    Algorithm(
        "famsa", "multiple_splitting", "Fast multiple splitting", _MIXED, "lower mu", gradient=True
    ),
    Algorithm(
        "famsa-s", "multiple_splitting", "FaMSA with a single extrapolated point",
        _SPLIT, "lower mu", gradient=True,
    ),
    Algorithm(
        "grad", "multiple_splitting", "Gradient descent on the smoothed objective",
        _DESCENT, "lower step", gradient=True,
    ),
    Algorithm(
        "nest", "multiple_splitting", "Nesterov's accelerated gradient on the smoothed objective",
        _DESCENT, "lower step", gradient=True,
    ),
    Algorithm(
        "ista", "proximal_gradient", "Iterative shrinkage-thresholding",
        _GRADIENT, "lower step", gradient=True,
    ),
    Algorithm(
        "fista", "proximal_gradient", "Accelerated ISTA", _GRADIENT, "lower step", gradient=True
    ),
    Algorithm(
        "twist", "proximal_gradient", "Two-step iterative shrinkage-thresholding",
        {
            "step": Parameter("step length (0.8/L)", unit=_STEP),
            **_INNER,
            "xi": Parameter("assumed inverse condition number (1e-4)", Number(0, 1, strict=True)),
        },
        "lower step", gradient=True,
    ),
    Algorithm(
        "sparsa", "proximal_gradient", "ISTA with Barzilai-Borwein steps",
        {
            "memory": Parameter("iterations in the descent test (5)", Number(0, whole=True)),
            "eta": Parameter("backtracking factor (2)", Number(1, strict=True)),
            **_INNER,
        },
        "lower memory", gradient=True,
    ),
    Algorithm(
        "yall1", "primal_dual", "Alternating directions on the dual of an ℓ1 problem",
        {
            "beta": Parameter("penalty of the dual", unit=_STEP),
            "gamma": Parameter("multiplier step (1.618)", theory=(0, _GOLDEN_RATIO)),
            **_INNER,
        },
        "set gamma below 1.618", only="l1",
    ),
    Algorithm(
        "tval3", "primal_dual", "Augmented Lagrangian for TV with Barzilai-Borwein steps",
        {
            "beta": Parameter("penalty", unit=_PENALTY),
            "cycle": Parameter("iterations between multiplier updates (5)", COUNT),
        },
        "raise cycle", only="variation", gradient=True,
    ),
]  # fmt: skip
ALGORITHMS = {algorithm.name: algorithm for algorithm in _TABLE}


def find_algorithm(name: str) -> Algorithm:
    """The algorithm with this name or alias."""
    names = {
        alias: algorithm
        for algorithm in ALGORITHMS.values()
        for alias in (algorithm.name, *algorithm.aliases)
    }
    if name.lower() not in names:
        raise unknown_name("algorithm", name, names)
    return names[name.lower()]
