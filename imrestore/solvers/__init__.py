"""Splitting algorithms for your own problem.

State it as a `Problem`, a sum of `Term`s g(Lx), and `minimise` it by any algorithm. Subclass
`Function` for a new g and `Operator` for a new L.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from imrestore.functions.base import Function, Term
    from imrestore.functions.constraints import Box
    from imrestore.functions.fits import SquaredDistance
    from imrestore.functions.norms import Norm
    from imrestore.functions.problem import Decomposition, Problem
    from imrestore.operators.base import Matrix, Operator
    from imrestore.solvers.driver import Solution, minimise

__all__ = [
    "Box",
    "Decomposition",
    "Function",
    "Matrix",
    "Norm",
    "Operator",
    "Problem",
    "Solution",
    "SquaredDistance",
    "Term",
    "minimise",
]

if not TYPE_CHECKING:  # mypy would take a `__getattr__` to allow any name.

    def __getattr__(name: str) -> object:
        """Import late: `--help` reads this package's registry, and must not wait for numba."""
        homes = "functions.base", "functions.constraints", "functions.fits", "functions.norms"
        homes += "functions.problem", "operators.base", "solvers.driver"
        for home in homes if name in __all__ else ():
            if found := getattr(import_module(f"imrestore.{home}"), name, None):
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
