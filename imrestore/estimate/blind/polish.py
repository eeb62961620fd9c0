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

_ROUNDS = 26
"""The rounds of message passing."""
_DAMPING = 0.7
"""The share of the way by which the message from the denoiser moves to its new value."""
_TEXTURE_SLOPE = -1.3
"""A sharp image's gradients are not quite white: T = (f² + knee)^(slope / 2)."""
_TEXTURE_KNEE = 0.01
"""The knee in T, in squared radians a pixel."""
_MODEL_ERROR = 0.025
"""This share of the blurred gradients' power adds to the noise, for what the model leaves out."""
_POWER_FLOOR = 1e-12
"""Added to that power, so that one can divide by that of a flat image."""

# The kernel's update.
_L1_WEIGHT = 0.05
"""The ℓ1 weight on each entry, as a share of the first kernel's peak. Without it a halo would
explain the image's own softness."""
_PATH_LEVEL = 0.03
"""That weight falls where the first kernel's local mean is above this share of its peak."""
_KERNEL_STEPS = 20
"""The FISTA steps of each update."""
_THRESHOLD = 0.015
"""At the end, entries under this share of the kernel's peak are dropped."""
_LEAST_ISLAND = 0.02
"""So are connected components with under this share of its mass."""

# The denoiser, and its Gaussian scale mixture.
_BINS = 256
"""The bins of the histogram to which the mixture is fitted. Their indices must fit in a byte."""
_HISTOGRAM_HEADROOM = 1e-3
"""Added to the histogram's range, so that its bins always have some width."""
_SAMPLE_STRIDE = 3
"""The histogram counts rows this far apart, since a sample will do."""
_COMPONENTS = 7
"""The mixture's components, besides that of zero variance."""
_LEAST_VARIANCE = 0.3
"""The least of their variances, in units of τ₁."""
_POWER_OVER_VARIANCE = 3
"""The histogram's greatest power is this many times the greatest of their variances."""
_EM_STEPS = 12
"""The steps of expectation maximisation that fit their weights."""
_LIKELIHOOD_FLOOR = 1e-30
"""Added to each likelihood, so that their sum is never zero."""
_OWN_SHARE = 0.6
"""About this share of a pixel's smoothed power is its own."""
_ALPHA_RANGE = (0.02, 0.9)
"""α₁ is clipped to this range, since messages degenerate at α = 0 or 1."""


def polish_kernel(grey: Grey, kernel: Array, largest: int) -> Array:
    """Refine a nearly right kernel by VAMP. Returns one whose side is at most `largest`."""
    kernel = with_room(kernel, largest)
    l1 = _halo_penalty(kernel)
    level = PyramidLevel(grey, len(kernel))
    fourier = level.fourier
    gradient = level.gradient
    b = level.b

    # These factors turn an image's transform into its gradient's spectrum, and back.
    to_gradient = np.sqrt(gradient.gram / b.size)
    from_gradient = 1 / np.where(to_gradient, to_gradient, np.inf)
    texture = (gradient.gram + _TEXTURE_KNEE) ** (_TEXTURE_SLOPE / 2)
    texture = texture / texture.mean()
    mean_square = energy(gradient(b)) / (2 * b.size) + _POWER_FLOOR
    noise = grey.sigma**2 * gradient.gram + _MODEL_ERROR * mean_square

    r2 = np.zeros((2, *b.shape), SINGLE)
    tau2 = 2 * mean_square
    for _ in range(_ROUNDS):
        blur = level.blur(kernel)
        observed = fourier.forward(b) * to_gradient
        edges = fourier.forward(gradient.adjoint(r2)) * (from_gradient / b.size)

        # LMMSE, which also fills in the unknown pixels of b.
        prior = tau2 * texture
        precision = 1 / (blur.gram * prior + noise)
        correction = blur.symbol.conj() * (observed - blur.symbol * edges) * (prior * precision)
        sharp = (edges + correction) * from_gradient
        sharp[0, 0, 0] = b.sum()
        x, predicted = fourier.inverse(np.stack([sharp, sharp * blur.symbol]))
        b = np.where(level.known, b, predicted)

        # Its message. Of a gradient's two components only one is uncertain, as the curl is 0.
        uncertain = noise * precision / 2
        alpha2 = float(uncertain.mean())
        variance = float((prior * uncertain).mean())
        r1, tau1 = _extrinsic(gradient(x), variance, r2, alpha2)

        # The denoiser, and its message.
        g1, alpha1 = _denoise_gradients(r1, tau1)
        r, tau = _extrinsic(g1, alpha1 * tau1, r1, alpha1)
        r2 = r2 + _DAMPING * (r - r2)
        tau2 = tau2 + _DAMPING * (tau - tau2)

        # The kernel, fitted to the R₂ with which this round began.
        auto = precision * power(edges)
        cross = precision * edges.conj() * observed
        kernel = level.fitted(kernel, auto[0], cross[0], _KERNEL_STEPS, l1)
    return pruned(kernel, _THRESHOLD, _LEAST_ISLAND)


def _halo_penalty(kernel: Array) -> Array:
    """The ℓ1 weight of each entry, which is small along this kernel's path."""
    peak = kernel.max()
    return _L1_WEIGHT * peak / (1 + (box_mean(kernel, 3) / (_PATH_LEVEL * peak)) ** 2)


def _extrinsic(mean: Array, variance: float, r: Array, alpha: float) -> tuple[Array, float]:
    """The message (r, τ) from an estimator with this posterior, input r and divergence α."""
    return r + (mean - r) / (1 - alpha), variance / (1 - alpha)


def _denoise_gradients(r: Array, tau: float) -> tuple[Array, float]:
    """Shrink gradients r under a Gaussian scale mixture that is fitted to them. Returns g₁ and α₁.

    Each gradient is multiplied by a function h of s, its power |r|² / 2τ averaged with that of its
    neighbours. Then α = ⟨h + (its own share of s)·dh/ds⟩. Both come from a histogram of log(1 + s).
    """
    own_power = (r[0, 0] ** 2 + r[1, 0] ** 2) / (2 * tau)
    log_power = np.log1p((own_power + box_mean(own_power, 3)) / 2)
    bin_width = (float(log_power.max()) + _HISTOGRAM_HEADROOM) / (_BINS - 1)
    bins = (log_power / bin_width).astype(np.uint8)
    sample = bins[::_SAMPLE_STRIDE]
    histogram = np.bincount(sample.ravel(), minlength=_BINS) / sample.size

    s = np.expm1((np.arange(_BINS) + 0.5) * bin_width)
    # Squared, as weak gradients are better left to the texture.
    h = _wiener_factor(s, histogram) ** 2
    alpha = histogram @ (h + _OWN_SHARE * s * np.gradient(h, s))
    return r * h.astype(SINGLE)[bins], float(np.clip(alpha, *_ALPHA_RANGE))


def _wiener_factor(s: Array, histogram: Array) -> Array:
    """The posterior mean of v / (1 + v) at each power s, which is exponential with mean 1 + v.

    The variances v lie on a grid, and expectation maximisation fits their weights to `histogram`,
    the share of the pixels at each s.
    """
    greatest = max(s[-1] / _POWER_OVER_VARIANCE, 1)
    means = 1 + np.r_[0, np.geomspace(_LEAST_VARIANCE, greatest, _COMPONENTS)]
    likelihood = np.exp(-s / means[:, None]) / means[:, None] + _LIKELIHOOD_FLOOR
    joint = likelihood
    for _ in range(_EM_STEPS):
        weights = joint / joint.sum(axis=0) @ histogram
        joint = weights[:, None] * likelihood
    return (1 - 1 / means) @ joint / joint.sum(axis=0)
