"""The last refinement of a free-form kernel, with the shipped network as the image's prior.

A sparse prior knows only edges, and under noise few of them stand out. Here plug-and-play ADMM
restores the picture at a falling level s, and the kernel is fitted again after each step:

    x ← argmin ‖k ⊛ x − b‖² / σ² + ‖x − z + u‖² / s²,    z ← D(x + u),    u ← u + x − z.

A kernel fitted to z would shrink towards no blur, since z has absorbed the noise of b. So, as in
`polish.py`, it is fitted to the denoiser's extrinsic message. If D passes the share α of a small
change at some frequency, that message has the mean and the variance

    R = Z − U·α / (1 − α),    τ = s²·α / (1 − α),

and k ← argmin over k ≥ 0 of Σ |B − K·R|² / (|K|²·τ + σ²). One random probe measures α in each ring
(Ramani, Blu and Unser, "Monte-Carlo SURE", 2008).

The constants are by sweeps on shakes of the half "fit" of benchmarks/unknown_blurs.py, with Levin
et al.'s captures in view. Levels are in `Grey`'s units.
"""

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.blind.evidence import Evidence
from imrestore.estimate.blind.level import Grey, PyramidLevel
from imrestore.estimate.blind.shapes import pruned, with_room
from imrestore.estimate.periodogram import SINGLE, power
from imrestore.functions import network
from imrestore.functions.denoisers import Denoise, flipped

_FIRST, _LAST, _ROUNDS, _SETTLING = 0.14, 0.06, 14, 2
"""The levels s, their number, and how many rounds pass before the kernel moves."""
_MODEL_ERROR = 0.02
"""It adds to the noise, since no kernel fits a real picture exactly."""
_PROBE, _RINGS, _ALPHA_RANGE = 0.1, 24, (1e-3, 0.88)
"""The probe's size as a share of s. Low frequencies have α near 1, where R would be all noise."""
_KERNEL_STEPS, _MOMENTUM, _THRESHOLD, _ISLAND = 20, 0.4, 0.02, 0.02
"""Each update's FISTA steps, the share by which it is carried on, and how the result is pruned."""
_MOST_LOST = 0.25
"""Of a kernel's gain. Lamps' streaks mislead the network, and the merit then falls by half of it or
more. A better kernel may lose a seventh, as it no longer fits the scene's own spectrum."""


def finish_kernel(grey: Grey, evidence: Evidence, kernel: Array, largest: int) -> Array:
    """The refined kernel, of a side up to `largest`; or this one, if that explains much less."""
    better = _refitted(grey, with_room(kernel, largest))
    lost = evidence.merit(kernel) - evidence.merit(better)
    return better if lost < _MOST_LOST * evidence.gain(kernel) else kernel


def _refitted(grey: Grey, kernel: Array) -> Array:
    level, noise = PyramidLevel(grey, len(kernel)), grey.sigma**2 + _MODEL_ERROR**2
    fourier, b = level.fourier, level.b
    z = fourier.forward(b)
    u = np.zeros_like(z)
    for i, s in enumerate(np.geomspace(_FIRST, _LAST, _ROUNDS).tolist()):
        blur, observed, prior = level.blur(kernel), fourier.forward(b), z - u
        wiener = blur.symbol.conj() / (blur.gram + noise / s**2)
        x = prior + wiener * (observed - blur.symbol * prior)
        noisy, denoise = fourier.inverse(x + u), flipped(network.denoise, i)
        z = fourier.forward(denoise(noisy, s))
        u += x - z
        b = np.where(level.known, b, fourier.inverse(blur.symbol * z))
        if i == _SETTLING:
            alpha = _passed(level, denoise, noisy, z, s)
            odds = alpha / (1 - alpha)
        if i >= _SETTLING:
            r, precision = z - odds * u, 1 / (blur.gram * s**2 * odds + noise)
            precision[0, 0, 0] = 0  # The mean says nothing of the kernel.
            auto, cross = precision * power(r), precision * r.conj() * observed
            better = level.fitted(kernel, auto[0], cross[0], _KERNEL_STEPS)
            kernel = (better + _MOMENTUM * (better - kernel)).clip(0)
            kernel /= kernel.sum()
    return pruned(kernel, _THRESHOLD, _ISLAND)


def _passed(level: PyramidLevel, denoise: Denoise, noisy: Array, cleaned: Array, s: float) -> Array:
    """α at each frequency, given the transform of the denoised picture."""
    probe = _PROBE * s * np.random.default_rng(0).standard_normal(noisy.shape, SINGLE)
    sent, gram = level.fourier.forward(probe), level.gradient.gram
    answer = level.fourier.forward(denoise(noisy + probe, s)) - cleaned
    rings = np.rint(_RINGS * (gram / gram.max()) ** 0.25).astype(np.intp)  # Narrow near the centre.
    both, own = (np.bincount(rings.ravel(), (x * sent.conj()).real.ravel()) for x in (answer, sent))
    return (both / np.where(own, own, 1)).clip(*_ALPHA_RANGE).astype(SINGLE)[rings]
