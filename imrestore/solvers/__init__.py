"""Splitting algorithms for your own problem.

State it as a `Problem`, a sum of terms g(Lx), and `minimise` it by any algorithm.
`imrestore.functions` has the usual terms, and `imrestore.operators` the usual maps L.
"""

from typing import TYPE_CHECKING

from imrestore.exports import export_lazily

if TYPE_CHECKING:
    from imrestore.functions.base import Function, Term
    from imrestore.functions.constraints import Box
    from imrestore.functions.fits import SquaredDistance
    from imrestore.functions.norms import Norm
    from imrestore.functions.problem import Decomposition, Iterate, Problem
    from imrestore.operators.base import Operator
    from imrestore.operators.matrix import Matrix
    from imrestore.solvers.composite import split
    from imrestore.solvers.minimising import minimise
    from imrestore.solvers.solution import Solution

__all__ = [
    "Box",
    "Decomposition",
    "Function",
    "Iterate",
    "Matrix",
    "Norm",
    "Operator",
    "Problem",
    "Solution",
    "SquaredDistance",
    "Term",
    "minimise",
    "split",
]

export_lazily(
    __name__,
    {
        "functions.base": ["Function", "Term"],
        "functions.constraints": ["Box"],
        "functions.fits": ["SquaredDistance"],
        "functions.norms": ["Norm"],
        "functions.problem": ["Decomposition", "Iterate", "Problem"],
        "operators.base": ["Operator"],
        "operators.matrix": ["Matrix"],
        "solvers.composite": ["split"],
        "solvers.minimising": ["minimise"],
        "solvers.solution": ["Solution"],
    },
)
