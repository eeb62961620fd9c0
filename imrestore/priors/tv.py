"""Total variation, Σ |∇x| (Rudin, Osher and Fatemi, 1992)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from imrestore.options.declare import option
from imrestore.priors.base import Difficulty, Prior
from imrestore.values import Choice

if TYPE_CHECKING:
    from imrestore.functions.base import Term
    from imrestore.measurements.base import Canvas


@dataclass(frozen=True)
class TV(Prior):
    name, weight_help, structure = "tv", "total variation", "variation"
    volumes = True

    tv: str = option(
        "isotropic", Choice("isotropic", "anisotropic"), "The kind of total variation."
    )

    def terms(self, canvas: Canvas, weight: float) -> list[Term]:
        from imrestore.functions.fused import TotalVariation, anisotropic_variation

        if canvas.spacing:
            return self._by_stencil(canvas, weight)
        make = TotalVariation if self.tv == "isotropic" else anisotropic_variation
        return [make(weight, canvas.fourier, canvas.wrap)]

    def _by_stencil(self, canvas: Canvas, weight: float) -> list[Term]:
        """For any grid. Anisotropic TV is a term for each axis."""
        from imrestore.functions.curvature import DifferenceNorm
        from imrestore.operators.differences import Differences, first_differences

        filters = first_differences(canvas.fourier, canvas.spacing).filters
        groups = [filters] if self.tv == "isotropic" else filters[:, None]
        return [DifferenceNorm(weight, Differences(g, canvas.fourier), canvas.wrap) for g in groups]

    def best_weight(self, difficulty: Difficulty) -> float:
        return difficulty.coupled_weight
