"""Every algorithm and its parameters. Help, validation, `list` and the tests all read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from imrestore.errors import unknown_name, warn
from imrestore.values import COUNT, POSITIVE, Converter, convert

DEFAULT_ALGORITHM = "sc-prsm"
DEFAULT_ITERATIONS = 3000

CONVEX = ("tv", "wavelet", "both")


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
    source: str
    """module:function in this package; imported late, to keep `--help` quick."""
    summary: str
    parameters: Mapping[str, Parameter]
    remedy: str
    """What to change if it diverges."""
    models: tuple[str, ...] = CONVEX
    aliases: tuple[str, ...] = field(default=())

    def load(self) -> Callable[..., Any]:
        module, function = self.source.split(":")
        loaded: Callable[..., Any] = getattr(import_module(f"imrestore.solvers.{module}"), function)
        return loaded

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


_STEP, _PENALTY = (2, -1), (-2, 1)

_INNER = {"inner": Parameter("steps of a prox that has no closed form (10)", COUNT)}
_GRADIENT = {"step": Parameter("step length (1/L)", unit=_STEP), **_INNER}
_BETAS = {
    "beta": Parameter("penalty of every link (adapted)", unit=_PENALTY),
    "beta2": Parameter("penalty of the data term's link, where it has one", unit=_PENALTY),
}
_ALPHA = Parameter("relaxation of both multiplier steps (0.9)", theory=(0, 1))

ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in [
        Algorithm(
            "sc-prsm",
            "peaceman_rachford:sc_prsm",
            "Strictly contractive Peaceman-Rachford splitting",
            {"alpha": _ALPHA, **_BETAS},
            "set alpha below 1",
        ),
        Algorithm(
            "admm",
            "peaceman_rachford:admm",
            "Alternating direction method of multipliers",
            _BETAS,
            "leave beta unset",
        ),
        Algorithm(
            "prsm",
            "peaceman_rachford:prsm",
            "Peaceman-Rachford splitting",
            _BETAS,
            "change beta, or use sc-prsm",
        ),
        Algorithm(
            "ista",
            "proximal_gradient:ista",
            "Iterative shrinkage-thresholding",
            _GRADIENT,
            "lower step",
        ),
        Algorithm("fista", "proximal_gradient:fista", "Accelerated ISTA", _GRADIENT, "lower step"),
    ]
}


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
