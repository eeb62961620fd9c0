"""Make a nearly right kernel right, by expectation propagation.

The alternations thicken a kernel, because they take every edge for a perfect step. Here the sharp
picture is R plus Gaussian texture of spectrum T, where R is what a sparse prior on the gradients
says beyond what it was told (the extrinsic mean of Rangan, Schniter and Fletcher's VAMP). Then

    Y ~ N(K·R, |K|²·T + N)

at each frequency, and the kernel takes a scoring step on that likelihood. Edges give its phase, and
the texture its nulls. Every spectrum is that of the gradient.
"""

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.tuning.blind.level import Grey, Level, power
from imrestore.tuning.blind.shapes import framed, odd, pruned, support, widened

_ROUNDS, _DAMPING = 20, 0.7
# The gradients of a sharp picture are not quite white: their power falls as this power of f.
_RED = 0.8
# Shares of the blurred gradients' power that are left to noise, and of the texture's vote.
_UNEXPLAINED, _TEXTURE = 0.025, 0.3
# Compression and demosaicing can make the noise's power this many times its white level.
_NOISIEST = 10
# A halo would explain the picture's own softness, so entries far from the kernel's path cost this.
_SPARSITY, _ON_PATH = 0.05, 0.03
_LEAST, _FINALLY_LEAST, _ISLAND = 0.01, 0.015, 0.02


def polished(grey: Grey, kernel: Array, largest: int) -> Array:
    kernel = framed(kernel, min(odd(1.1 * support(kernel) + 4), largest - 1 | 1))
    level, peak = Level(grey, len(kernel)), kernel.max()
    cost = _SPARSITY * peak / (1 + (widened(kernel, 3) / (_ON_PATH * peak)) ** 2)
    fourier, gradient, b = level.fourier, level.gradient, level.b
    slope = gradient.gram + np.float32(1e-9)
    unit, red = np.sqrt(slope / b.size), (slope + 0.01) ** (-_RED / 2)
    usual, red = energy(gradient(b)) / (2 * b.size) + 1e-12, red / red.mean()
    r, texture, noisiness = np.zeros((2, *b.shape), b.dtype), 2 * usual, 1.0
    edges = np.zeros(slope.shape, np.complex64)
    for i in range(_ROUNDS):
        blur, seen = level.blur(kernel), fourier.forward(b)[0] * unit
        k, t = blur.symbol[0], texture * red
        weight = 1 / (blur.gram[0] * t + (noisiness * grey.sigma**2) * slope + _UNEXPLAINED * usual)
        residual, gain = seen - k * edges, t * weight
        residual[0, 0] = 0
        passed, surprise = blur.gram[0] * gain, np.minimum(power(residual) * weight, 6) - 1
        noisiness = _noisiness(noisiness, 1 - passed[::3], surprise[::3])
        if i > 1:
            curvature = weight * power(edges) + _TEXTURE * passed * gain
            score = weight * edges.conj() * residual + (_TEXTURE * gain * surprise) * k
            curvature[0, 0], score[0, 0] = 4 * curvature[:2, :2].max(), 0  # The sum stays 1.
            kernel = _stepped(level, kernel, curvature, score + curvature * k, cost)
        sharp = (edges + k.conj() * residual * gain) / unit
        sharp[0, 0] = b.sum()
        x, blurred = fourier.inverse(np.stack([sharp, sharp * k]))
        b = np.where(level.known, b, blurred)
        # Half of a gradient's two parts is known exactly, since it has no curl.
        told = (1 + float(passed.mean())) / 2
        v = r + (gradient(x[None]) - r) / told
        variance = float((t - t * passed).mean()) / (2 * told)
        shrinkage, kept = _shrinkage((v[0, 0] ** 2 + v[1, 0] ** 2) / (2 * variance))
        step = _DAMPING if i else 1.0
        r += step * (v * ((shrinkage - kept) / (1 - kept)) - r)
        texture += step * (kept * variance / (1 - kept) - texture)
        edges = fourier.forward(gradient.adjoint(r))[0] / (unit * b.size)
        edges[0, 0] = 0
    return pruned(kernel, _FINALLY_LEAST, _ISLAND)


def _noisiness(factor: float, share: Array, surprise: Array) -> float:
    step = np.sum(share**2 * surprise) / (np.sum(share**3) + 30)
    return float(np.clip(factor * np.exp(step.clip(-1, 1)), 1, _NOISIEST))


def _stepped(level: Level, kernel: Array, curvature: Array, pull: Array, cost: Array) -> Array:
    kernel = level.fitted(kernel, curvature, pull, 20, cost)
    kernel = kernel * (kernel > _LEAST * kernel.max())
    return kernel / kernel.sum()


def _shrinkage(strength: Array) -> tuple[Array, float]:
    """The factor that denoises gradients of this power, and the mean slope of doing so.

    They are taken as a mixture of Gaussians, which is fitted to their histogram. The factor is
    the posterior mean's squared, since weak gradients are better left to the texture.
    """
    levels = np.log1p((strength + widened(strength, 3)) / 2)
    top = float(levels.max()) + 1e-3
    bins = (levels * (255 / top)).astype(np.uint8)
    counts = np.bincount(bins[::3].ravel(), minlength=256) / bins[::3].size
    centres = np.expm1((np.arange(256) + 0.5) * top / 255)
    variances = 1 + np.r_[0, np.geomspace(0.3, max(centres[-1] / 3, 1), 7)][:, None]
    belonging = likelihoods = np.exp(-centres / variances) / variances + 1e-30
    for _ in range(12):
        belonging = belonging / belonging.sum(axis=0)
        belonging = (belonging @ counts)[:, None] * likelihoods
    factor = np.average(np.broadcast_to(1 - 1 / variances, belonging.shape), 0, belonging) ** 2
    slope = counts @ (factor + 0.6 * centres * np.gradient(factor, centres))
    return factor.astype(np.float32)[bins], float(np.clip(slope, 0.02, 0.9))
