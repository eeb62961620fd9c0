"""Refine a nearly right kernel by vector approximate message passing (VAMP).

The alternating methods thicken a kernel, because they take every edge for a perfect step. VAMP
(Rangan, Schniter and Fletcher, "Vector approximate message passing") keeps the uncertainty of the
sharp gradients g. It is a form of expectation propagation, in which two estimators of g exchange
Gaussian messages, each a mean r and a variance τ (the paper's 1/γ):

    LMMSE       g₂ = E[g | b] for g ~ N(r₂, τ₂·T),    α₂ = ⟨∂g₂/∂r₂⟩
    denoiser    g₁ = a sparse prior's shrinkage of r₁ = g + N(0, τ₁),    α₁ = ⟨∂g₁/∂r₁⟩

Each passes on only its extrinsic part, which leaves out what the other gave it:

    r ← (g − α·r) / (1 − α),    τ ← (the posterior variance) / (1 − α).

So r₂ holds the image's edges, and what remains is Gaussian texture whose spectrum has the shape T.
At each frequency B ~ N(K·R₂, V), with V = |K|²·τ₂·T + noise, and each round also moves the kernel
towards the weighted least squares

    argmin over k ≥ 0 of Σ |B − K·R₂|² / V + an ℓ1 penalty.

B and R₂ are spectra of gradients. A gradient has no curl, so one complex number at each frequency
holds both of its components: the image's transform times the magnitude of the gradient's symbol.
"""

import numpy as np

from imrestore.arrays import Array, box_mean, energy
from imrestore.estimate.blind.level import Grey, PyramidLevel
from imrestore.estimate.blind.shapes import pruned, with_room
from imrestore.estimate.periodogram import SINGLE, power

_ROUNDS, _DAMPING = 26, 0.7
"""The message from the denoiser is damped."""
_TEXTURE_SLOPE, _TEXTURE_KNEE, _MODEL_ERROR = -1.3, 0.01, 0.025
"""A sharp image's gradients are not quite white: T = (f² + knee)^(slope / 2). A share of the
blurred gradients' power is added to the noise, for all that the model leaves out."""
_L1_WEIGHT, _ON_PATH = 0.05, 0.03
"""A halo would explain the image's own softness, so entries pay an ℓ1 weight, which falls where the
first kernel's local mean is above `_ON_PATH`. Both are shares of its peak."""
_KERNEL_STEPS, _THRESHOLD, _ISLAND = 20, 0.015, 0.02
"""The FISTA steps of each kernel update, and how the result is `pruned`."""
_BINS, _COMPONENTS, _LEAST_VARIANCE, _EM_STEPS = 256, 7, 0.3, 12
"""The mixture: its histogram, its components besides zero, and the least of them in units of τ₁."""
_OWN_SHARE, _ALPHA_RANGE = 0.6, (0.02, 0.9)
"""About this share of a pixel's smoothed power is its own. Messages degenerate at α = 0 or 1."""


def polish_kernel(grey: Grey, kernel: Array, largest: int) -> Array:
    """The refined kernel, whose side is at most `largest`."""
    kernel = with_room(kernel, largest)
    level, peak = PyramidLevel(grey, len(kernel)), kernel.max()
    l1 = _L1_WEIGHT * peak / (1 + (box_mean(kernel, 3) / (_ON_PATH * peak)) ** 2)
    fourier, gradient, b = level.fourier, level.gradient, level.b
    to_gradient = np.sqrt(gradient.gram / b.size)
    from_gradient = 1 / np.where(to_gradient, to_gradient, np.inf)
    texture = (gradient.gram + _TEXTURE_KNEE) ** (_TEXTURE_SLOPE / 2)
    texture, mean_square = texture / texture.mean(), energy(gradient(b)) / (2 * b.size) + 1e-12
    noise = grey.sigma**2 * gradient.gram + _MODEL_ERROR * mean_square
    r2, tau2 = np.zeros((2, *b.shape), SINGLE), 2 * mean_square
    for _ in range(_ROUNDS):
        # LMMSE, which also fills in the unknown pixels of b.
        blur, observed, prior = level.blur(kernel), fourier.forward(b) * to_gradient, tau2 * texture
        edges = fourier.forward(gradient.adjoint(r2)) * (from_gradient / b.size)
        precision = 1 / (blur.gram * prior + noise)
        correction = blur.symbol.conj() * (observed - blur.symbol * edges) * (prior * precision)
        sharp = (edges + correction) * from_gradient
        sharp[0, 0, 0] = b.sum()
        x, predicted = fourier.inverse(np.stack([sharp, sharp * blur.symbol]))
        b = np.where(level.known, b, predicted)
        # Of a gradient's two components only one is uncertain, as the curl is known to be 0.
        uncertain = noise * precision / 2
        alpha2, variance = float(uncertain.mean()), float((prior * uncertain).mean())
        r1, tau1 = _extrinsic(gradient(x), variance, r2, alpha2)

        g1, alpha1 = _denoised(r1, tau1)
        r, tau = _extrinsic(g1, alpha1 * tau1, r1, alpha1)
        r2, tau2 = r2 + _DAMPING * (r - r2), tau2 + _DAMPING * (tau - tau2)

        auto, cross = precision * power(edges), precision * edges.conj() * observed
        kernel = level.fitted(kernel, auto[0], cross[0], _KERNEL_STEPS, l1)
    return pruned(kernel, _THRESHOLD, _ISLAND)


def _extrinsic(mean: Array, variance: float, r: Array, alpha: float) -> tuple[Array, float]:
    """The message from an estimator that had the input r, and has the divergence α."""
    return r + (mean - r) / (1 - alpha), variance / (1 - alpha)


def _denoised(r: Array, tau: float) -> tuple[Array, float]:
    """g₁ and α₁, under a Gaussian scale mixture that is fitted to r itself.

    Each gradient is multiplied by a function h of s, its power |r|² / 2τ averaged with that of its
    neighbours. Then α = ⟨h + (its own share of s)·dh/ds⟩. Both come from a histogram of log(1 + s).
    """
    own = (r[0, 0] ** 2 + r[1, 0] ** 2) / (2 * tau)
    levels = np.log1p((own + box_mean(own, 3)) / 2)
    width = (float(levels.max()) + 1e-3) / (_BINS - 1)
    bins = (levels / width).astype(np.uint8)
    counts = np.bincount(bins[::3].ravel(), minlength=_BINS) / bins[::3].size  # A sample will do.
    s = np.expm1((np.arange(_BINS) + 0.5) * width)
    h = _wiener_factor(s, counts) ** 2  # Squared, as weak gradients are better left to the texture.
    alpha = counts @ (h + _OWN_SHARE * s * np.gradient(h, s))
    return r * h.astype(SINGLE)[bins], float(np.clip(alpha, *_ALPHA_RANGE))


def _wiener_factor(s: Array, counts: Array) -> Array:
    """The posterior mean of v / (1 + v) at each power s, which is exponential with mean 1 + v.

    The variances v lie on a grid, and expectation maximisation fits their weights to `counts`.
    """
    totals = 1 + np.r_[0, np.geomspace(_LEAST_VARIANCE, max(s[-1] / 3, 1), _COMPONENTS)]
    joint = likelihood = np.exp(-s / totals[:, None]) / totals[:, None] + 1e-30
    for _ in range(_EM_STEPS):
        joint = (joint / joint.sum(axis=0) @ counts)[:, None] * likelihood
    return (1 - 1 / totals) @ joint / joint.sum(axis=0)
