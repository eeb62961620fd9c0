"""Splitting algorithms for your own problem.

State it as a `Problem`, a sum of `Term`s g(Lx), and `minimise` it by any algorithm. Subclass
`Function` for a new g and `Operator` for a new L.
"""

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


def __getattr__(name):
    from importlib import import_module as i

    for m in [
        "functions.base",
        "functions.constraints",
        "functions.fits",
        "functions.norms",
        "operators.base",
        "solvers.driver",
        "functions.problem",
    ]:
        if name in __all__ and hasattr(i("imrestore." + m), name):
            return getattr(i("imrestore." + m), name)
    raise AttributeError(name)
