"""Two ways to improve a rough kernel. Each estimates the sharp image, and fits the kernel to it.

Both exaggerate the image's strongest edges, since the most probable image would be the blurred one.
"""

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.estimate.blind.level import PyramidLevel
from imrestore.estimate.blind.shapes import pruned
from imrestore.estimate.periodogram import power
from imrestore.functions.base import Term
from imrestore.functions.fits import SquaredDistance
from imrestore.functions.fused import EdgeCount
from imrestore.operators.filters import Filter
from imrestore.operators.normal import conjugate_gradients
from imrestore.solvers.links import Links, x_step

_BETA_START, _BETA_GROWTH, _BETA_MAX = 4, 2.5, 8.0
"""The penalty of half-quadratic splitting. It starts at a multiple of the ℓ0 term's weight."""
_SALIENT, _RIDGE, _L0_KERNEL_STEPS = 0.15, 0.05, 20
"""The share of gradients that the kernel is fitted to, and its ridge against their mean power."""
_MODEL_ERROR, _NOISE_SHARE, _ANNEALING = 0.1, 0.6, 2.7
"""λ is these shares of the gradients' power and of σ², and this many times more at first."""
_TO_GAMMA, _TO_RIDGE = 0.6, 1.2
"""Factors on the posterior variance C, which is only a diagonal estimate. The paper's are 1."""
_FIRST_CG_STEPS, _CG_STEPS, _KERNEL_STEPS, _ROUND_THRESHOLD, _LAST_THRESHOLD = 5, 3, 12, 0.02, 0.06
"""Variational Bayes's inner iterations, and the shares of the peak under which entries go."""


def l0_rounds(
    level: PyramidLevel, kernel: Array, weight: float, rounds: int, threshold: float
) -> Array:
    """Fit to an image of clean steps (Xu, Zheng and Jia, 2013). Quick, and apt to diverge.

        x ← argmin ‖k ⊛ x − b‖² + weight·‖∇x‖₀,
        k ← argmin over k ≥ 0 of ‖k ⊛ (the salient part of ∇x) − ∇b‖² + ridge·‖k‖².

    Entries under a share `threshold` of the peak are dropped after each round.
    """
    b, x = level.b, None
    for _ in range(rounds):
        blur = level.blur(kernel)
        b = b if x is None else np.where(level.known, b, blur(x))
        x = _l0_image(Term(SquaredDistance(b), blur), EdgeCount(weight / 2, level.fourier, True), b)
        edges = level.gradient(x)[:, 0]
        strength = (edges[0] ** 2 + edges[1] ** 2) * level.interior
        some = strength[::3, ::3][level.interior[::3, ::3]]  # A sample will do.
        edges *= strength > (np.quantile(some, 1 - _SALIENT) if some.size else np.inf)
        sharp, observed = (level.fourier.forward(g) for g in (edges, level.gradient(b)[:, 0]))
        auto, cross = power(sharp).sum(axis=0), (sharp.conj() * observed).sum(axis=0)
        kernel = level.fitted(kernel, auto + _RIDGE * auto.mean(), cross, _L0_KERNEL_STEPS)
        kernel = pruned(kernel, threshold)
    return kernel


def _l0_image(data: Term, edges: EdgeCount, x: Array) -> Array:
    """Half-quadratic splitting: ADMM's link with no multiplier, and a penalty β that grows."""
    link, step = Links([edges], x, 0, 0), x_step([data], [edges], x)
    beta = _BETA_START * edges.weight
    while beta < _BETA_MAX:
        link.sweep(x, [beta], [beta], step)
        x, beta = step.minimise([beta]), _BETA_GROWTH * beta
    return x


def variational_rounds(level: PyramidLevel, kernel: Array, rounds: int) -> Array:
    """Variational Bayes on the gradients (Wipf and Zhang, 2014). It copes with texture.

    Each sharp gradient is Gaussian with its own variance γ, and the noise has the variance λ. With
    y = ∇b, a round updates their posterior mean μ and variance C, then γ and the kernel:

        μ ← (KᵀK + λ/γ)⁻¹·Kᵀy,    C ← λ / (‖k‖² + λ/γ),    γ ← μ² + C,
        k ← argmin over k ≥ 0 of ‖k ⊛ μ − y‖² + ΣC·‖k‖².
    """
    fourier, known = level.fourier, level.known
    known = known & np.roll(known, -1, 0) & np.roll(known, -1, 1)
    y = level.gradient(level.b)[:, 0] * known
    mean_square = energy(y) / max(2 * int(known.sum()), 1) + 1e-12
    last_noise = _MODEL_ERROR * mean_square + _NOISE_SHARE * level.sigma**2
    mean, gamma, spectrum = y, np.float32(mean_square), fourier.forward(y)
    for i, noise in enumerate((np.geomspace(_ANNEALING, 1, rounds) * last_noise).tolist()):
        blur = level.blur(kernel)
        y = np.where(known, y, fourier.inverse(blur.symbol * spectrum)) if i else y
        observed, penalty = fourier.forward(y), noise / gamma
        diagonal, steps = 1 / (energy(kernel) + penalty), _CG_STEPS if i else _FIRST_CG_STEPS

        def normal(p: Array, blur: Filter = blur, penalty: Array = penalty) -> Array:
            return fourier.inverse(blur.gram * fourier.forward(p)) + penalty * p

        residual = fourier.inverse(blur.symbol.conj() * observed - blur.gram * spectrum)
        residual -= penalty * mean
        mean = mean + conjugate_gradients(normal, residual, 0, diagonal.__mul__, steps)[0]
        variance = noise * diagonal
        gamma = mean**2 + _TO_GAMMA * variance
        # The kernel is fitted to the interior, so the blur of the rest is taken out of y.
        spectrum, sharp = fourier.forward(mean), fourier.forward(mean * level.interior)
        cross = (sharp.conj() * (observed - blur.symbol * (spectrum - sharp))).sum(axis=0)
        ridge = _TO_RIDGE * float(np.sum(variance * level.interior))
        kernel = level.fitted(kernel, power(sharp).sum(axis=0) + ridge, cross, _KERNEL_STEPS)
        kernel = pruned(kernel, _ROUND_THRESHOLD, island=0)
    return pruned(kernel, _LAST_THRESHOLD)
