"""Two ways to improve a rough kernel. Each estimates the sharp image, and fits the kernel to it.

Both exaggerate the image's strongest edges, since the most probable image would be the blurred one.
"""

from functools import partial

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.estimate.blind.level import PyramidLevel
from imrestore.estimate.blind.shapes import pruned
from imrestore.estimate.periodogram import power
from imrestore.functions.base import Term
from imrestore.functions.fits import SquaredDistance
from imrestore.functions.fused import EdgeCount
from imrestore.operators.filters import Filter
from imrestore.operators.fourier import Fourier
from imrestore.operators.normal import conjugate_gradients
from imrestore.solvers.links import Links, x_step

# The ℓ0 method.
_BETA_START = 4
"""The first penalty β of half-quadratic splitting, as a multiple of the ℓ0 term's weight."""
_BETA_GROWTH = 2.5
"""The factor by which β grows at each step."""
_BETA_MAX = 8.0
"""The splitting stops when β reaches this."""
_SALIENT_SHARE = 0.15
"""The share of the gradients, the strongest, that the kernel is fitted to."""
_SAMPLE_STRIDE = 3
"""Their threshold is found from pixels this far apart, since a sample will do."""
_L0_RIDGE = 0.05
"""The weight of ‖k‖², as a share of those gradients' mean power."""
_L0_KERNEL_STEPS = 20
"""The FISTA steps of each kernel update."""

# Variational Bayes.
_MODEL_ERROR = 0.1
"""The noise variance λ includes this share of the blurred gradients' power."""
_NOISE_SHARE = 0.6
"""It also includes this share of the white noise's variance σ²."""
_ANNEALING = 2.7
"""λ starts this many times higher, and falls geometrically over the rounds."""
_VARIANCE_IN_GAMMA = 0.6
"""The factor on the posterior variance C in γ. The paper's is 1, but C is a diagonal estimate."""
_VARIANCE_IN_RIDGE = 1.2
"""The factor on C in the kernel's ridge. The paper's is 1 here too."""
_FIRST_CG_STEPS = 5
"""The steps of conjugate gradients for μ in the first round."""
_CG_STEPS = 3
"""Those in each later round."""
_VARIATIONAL_KERNEL_STEPS = 12
"""The FISTA steps of each kernel update."""
_ROUND_THRESHOLD = 0.02
"""After each round, entries under this share of the kernel's peak are dropped."""
_LAST_THRESHOLD = 0.06
"""At the end, entries under this share are dropped."""
_POWER_FLOOR = 1e-12
"""Added to the gradients' mean square, so that one can divide by that of a flat image."""


def l0_rounds(
    level: PyramidLevel, kernel: Array, weight: float, rounds: int, threshold: float
) -> Array:
    """Improve a kernel by fitting it to an image of clean steps (Xu, Zheng and Jia, 2013).

    It is quick, and apt to diverge. Each round takes

        x ← argmin ‖k ⊛ x − b‖² + weight·‖∇x‖₀,
        k ← argmin over k ≥ 0 of ‖k ⊛ (the salient part of ∇x) − ∇b‖² + ridge·‖k‖²,

    and then drops the entries under a share `threshold` of the peak. Returns the last kernel.
    """
    b = level.b
    x = None
    for _ in range(rounds):
        blur = level.blur(kernel)
        if x is not None:
            b = np.where(level.known, b, blur(x))
        edge_count = EdgeCount(weight / 2, level.fourier, True)
        x = _l0_image(Term(SquaredDistance(b), blur), edge_count, b)

        sharp = level.fourier.forward(_salient_gradients(level, x))
        observed = level.fourier.forward(level.gradient(b)[:, 0])
        auto = power(sharp).sum(axis=0)
        cross = (sharp.conj() * observed).sum(axis=0)
        kernel = level.fitted(kernel, auto + _L0_RIDGE * auto.mean(), cross, _L0_KERNEL_STEPS)
        kernel = pruned(kernel, threshold)
    return kernel


def _l0_image(data: Term, edge_count: EdgeCount, x: Array) -> Array:
    """Minimise the sum of the two terms from x, by half-quadratic splitting.

    That is ADMM's link with no multiplier, and a penalty β that grows.
    """
    link = Links([edge_count], x, 0, 0)
    step = x_step([data], [edge_count], x)
    beta = _BETA_START * edge_count.weight
    while beta < _BETA_MAX:
        link.sweep(x, [beta], [beta], step)
        x = step.minimise([beta])
        beta *= _BETA_GROWTH
    return x


def _salient_gradients(level: PyramidLevel, x: Array) -> Array:
    """∇x, set to zero except where it is among the strongest of the level's interior."""
    gradients = level.gradient(x)[:, 0]
    strength = (gradients[0] ** 2 + gradients[1] ** 2) * level.interior
    grid = np.s_[::_SAMPLE_STRIDE, ::_SAMPLE_STRIDE]
    sample = strength[grid][level.interior[grid]]
    threshold = np.quantile(sample, 1 - _SALIENT_SHARE) if sample.size else np.inf
    gradients *= strength > threshold
    return gradients


def variational_rounds(level: PyramidLevel, kernel: Array, rounds: int) -> Array:
    """Improve a kernel by variational Bayes on the gradients (Wipf and Zhang, 2014).

    It copes with texture. Each sharp gradient is Gaussian with its own variance γ, and the noise
    has the variance λ. With y = ∇b, a round updates their posterior mean μ and variance C, then γ
    and the kernel:

        μ ← (KᵀK + λ/γ)⁻¹·Kᵀy,    C ← λ / (‖k‖² + λ/γ),    γ ← μ² + C,
        k ← argmin over k ≥ 0 of ‖k ⊛ μ − y‖² + ΣC·‖k‖².

    Returns the last kernel, pruned.
    """
    fourier = level.fourier
    # A gradient is known where its pixel is, and the next ones down and across.
    known = level.known & np.roll(level.known, -1, 0) & np.roll(level.known, -1, 1)
    y = level.gradient(level.b)[:, 0] * known
    mean_square = energy(y) / max(2 * int(known.sum()), 1) + _POWER_FLOOR
    last_noise = _MODEL_ERROR * mean_square + _NOISE_SHARE * level.sigma**2
    noises = np.geomspace(_ANNEALING, 1, rounds) * last_noise

    mean = y
    mean_spectrum = fourier.forward(mean)
    gamma = np.float32(mean_square)
    for i, noise in enumerate(noises.tolist()):
        blur = level.blur(kernel)
        if i > 0:
            y = np.where(known, y, fourier.inverse(blur.symbol * mean_spectrum))
        observed = fourier.forward(y)

        # μ, by preconditioned conjugate gradients from its last value; then C and γ.
        penalty = noise / gamma
        inverse_diagonal = 1 / (energy(kernel) + penalty)
        residual = fourier.inverse(blur.symbol.conj() * observed - blur.gram * mean_spectrum)
        residual -= penalty * mean
        normal = partial(_normal_operator, fourier, blur, penalty)
        steps = _FIRST_CG_STEPS if i == 0 else _CG_STEPS
        mean = mean + conjugate_gradients(normal, residual, 0, inverse_diagonal.__mul__, steps)[0]
        mean_spectrum = fourier.forward(mean)
        variance = noise * inverse_diagonal
        gamma = mean**2 + _VARIANCE_IN_GAMMA * variance

        # The kernel is fitted to the interior, so the blur of the rest is taken out of y.
        sharp = fourier.forward(mean * level.interior)
        cross = (sharp.conj() * (observed - blur.symbol * (mean_spectrum - sharp))).sum(axis=0)
        ridge = _VARIANCE_IN_RIDGE * float(np.sum(variance * level.interior))
        auto = power(sharp).sum(axis=0) + ridge
        kernel = level.fitted(kernel, auto, cross, _VARIATIONAL_KERNEL_STEPS)
        kernel = pruned(kernel, _ROUND_THRESHOLD, island=0)
    return pruned(kernel, _LAST_THRESHOLD)


def _normal_operator(fourier: Fourier, blur: Filter, penalty: Array, gradients: Array) -> Array:
    """Apply KᵀK + λ/γ, where `penalty` is λ/γ."""
    return fourier.inverse(blur.gram * fourier.forward(gradients)) + penalty * gradients
