"""Splitting algorithms for your own problem.

State it as a `Problem`, a sum of `Term`s g(Lx), and `minimise` it by any algorithm. Subclass
`Function` for a new g and `Operator` for a new L.
"""

from typing import TYPE_CHECKING

from imrestore.lazy import lazy_exports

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

__getattr__ = lazy_exports(
    __name__,
    {
        "functions.base": ["Function", "Term"],
        "functions.constraints": ["Box"],
        "functions.fits": ["SquaredDistance"],
        "functions.norms": ["Norm"],
        "operators.base": ["Matrix", "Operator"],
        "solvers.driver": ["Solution", "minimise"],
        "functions.problem": ["Decomposition", "Problem"],
    },
)
