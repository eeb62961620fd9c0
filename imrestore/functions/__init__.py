"""The terms of an objective: misfits to data, and regularisers.

A `Term` is g(Lx), for a `Function` g and an operator L. The names in lower case make the usual
terms, and run on the same loops as the commands.
"""

from typing import TYPE_CHECKING

from imrestore.exports import export_lazily

if TYPE_CHECKING:
    from imrestore.functions.base import Function, Term
    from imrestore.functions.constraints import Box
    from imrestore.functions.data_terms import equality, least_absolute, least_squares, poisson
    from imrestore.functions.fits import SquaredDistance
    from imrestore.functions.norms import Norm
    from imrestore.functions.regularisers import denoiser, l1, total_variation

__all__ = [
    "Box",
    "Function",
    "Norm",
    "SquaredDistance",
    "Term",
    "denoiser",
    "equality",
    "l1",
    "least_absolute",
    "least_squares",
    "poisson",
    "total_variation",
]

export_lazily(
    __name__,
    {
        "functions.base": ["Function", "Term"],
        "functions.constraints": ["Box"],
        "functions.data_terms": ["equality", "least_absolute", "least_squares", "poisson"],
        "functions.fits": ["SquaredDistance"],
        "functions.norms": ["Norm"],
        "functions.regularisers": ["denoiser", "l1", "total_variation"],
    },
)
