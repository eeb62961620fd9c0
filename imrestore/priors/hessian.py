"""The Frobenius norm of the second differences, which unlike TV leaves no staircase.

    Σ √(x_yy² + x_xx² + 2 x_yx²)

Lefkimmiatis, Bourquard and Unser, "Hessian-based norm regularization for image restoration" (2012).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from imrestore.priors.base import Difficulty, Prior

if TYPE_CHECKING:
    from imrestore.arrays import Array
    from imrestore.functions.base import Term
    from imrestore.measurements.base import Canvas

# Its best weight as a share of TV's, by sweeps on the pictures that scikit-image ships.
OF_TV = 0.6


def hessian_norm(canvas: Canvas, weight: float | Array) -> Term:
    from imrestore.functions.curvature import DifferenceNorm
    from imrestore.operators.differences import second_differences

    spacing = canvas.spacing or (1.0,) * len(canvas.fourier.shape)
    return DifferenceNorm(weight, second_differences(canvas.fourier, spacing), canvas.wrap)


@dataclass(frozen=True)
class Hessian(Prior):
    name, volumes, arrays = "hessian", True, 2.0
    patience = 3.0  # It leaves smooth errors nearly free, so they fade slowly.
    weight_help: ClassVar[str | None] = "the norm of the second differences"

    def terms(self, canvas: Canvas, weight: float) -> list[Term]:
        return [hessian_norm(canvas, weight)]

    def best_weight(self, difficulty: Difficulty) -> float:
        return OF_TV * difficulty.coupled_weight
