"""`--model curvature`: the norm of the Hessian D, with k-sigma weights.

It follows a filament, a membrane or a planet's belts, where starlets would make beads.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from imrestore.priors.hessian import hessian_norm
from imrestore.priors.k_sigma import Gradient, KSigmaPrior

if TYPE_CHECKING:
    from imrestore.functions.base import Term
    from imrestore.measurements.base import Canvas

_HALVING = 0.2
"""A curvature of so many deviations of the noise halves the weight in the next pass. A specimen has
faint detail everywhere, so this is far under 1. It was chosen on benchmarks/frames.py."""
_CHANCE = 0.7
"""Noise alone leaves up to about this, which must not free itself in the next pass."""
_LEAST_SHARE = 0.01
"""Of the weight, that is always left. With none, what is bright and smooth would ring."""
_NEIGHBOURHOOD = 1.0
"""That curvature is averaged over a Gaussian of so many pixels, as it passes through 0 on a
flank."""
_PENALTY = 0.7
"""As a share of the data term's curvature, for D of gain 1 and objects no higher than the noise."""


@dataclass(frozen=True)
class Curvature(KSigmaPrior):
    name = "curvature"
    volumes = True
    arrays = 12.0
    kappa = 2.0

    def weighted_term(self, canvas: Canvas, kappa: float, gradient: Gradient) -> Term:
        """D is scaled by its root-mean-square gain for Aᵀn."""
        import numpy as np
        from scipy import ndimage

        hessian = hessian_norm(canvas, 1.0).operator
        variance = float(gradient.power.sum())
        deviation = float(np.sqrt(np.sum(hessian.gram * gradient.power)))
        weights = kappa * variance / deviation * gradient.sigma / gradient.divisor
        if gradient.scene is not None:
            lengths = np.linalg.norm(hessian(gradient.scene), axis=0)
            around = (0, *[_NEIGHBOURHOOD] * len(canvas.fourier.shape))
            significance = ndimage.gaussian_filter(lengths / (deviation * gradient.sigma), around)
            significance *= significance / (significance + _CHANCE)
            weights = weights * (_LEAST_SHARE + 1 / (1 + significance / _HALVING))
        term = hessian_norm(canvas, np.mean(weights, axis=0) if np.ndim(weights) else weights)
        term.penalty = (
            _PENALTY * gradient.noisiness**2 * gradient.curvature * variance / deviation**2
        )
        return term
