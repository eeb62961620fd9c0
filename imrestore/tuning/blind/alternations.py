"""Two ways to improve a rough kernel. Each guesses the sharp picture, and fits the kernel to it.

Both exaggerate the picture's strongest edges, since the likeliest picture would be the blurred one.
"""

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.functions.base import Term
from imrestore.functions.fits import SquaredDistance
from imrestore.functions.fused import EdgeCount
from imrestore.operators.normal import conjugate_gradients
from imrestore.solvers.links import Links, x_step
from imrestore.tuning.blind.level import Level, power
from imrestore.tuning.blind.shapes import pruned

_STIFFENING, _STIFFEST = 2.5, 8.0
_STRONGEST, _RIDGE = 0.15, 0.05
# What is left to noise, as a share of the gradients' power, and how many times more at first.
_UNEXPLAINED, _ANNEALING = 0.1, 2.7
# How much of a gradient's uncertainty goes to its next variance, and to the kernel's ridge.
_TO_VARIANCE, _TO_RIDGE = 0.6, 1.2


def by_steps(level: Level, kernel: Array, weight: float, rounds: int, least: float) -> Array:
    """Fit to a picture of clean steps (Xu, Zheng and Jia, 2013). Bold, and apt to run away.

    Values under a share `least` of the peak are dropped.
    """
    b, x = level.b, None
    for _ in range(rounds):
        blur = level.blur(kernel)
        b = b if x is None else np.where(level.known, b, blur(x))
        x = _stepped(Term(SquaredDistance(b), blur), EdgeCount(weight / 2, level.fourier, True), b)
        edges = level.gradient(x)[:, 0]
        strength = (edges[0] ** 2 + edges[1] ** 2) * level.trusted
        some = strength[::3, ::3][level.trusted[::3, ::3]]
        edges *= strength > (np.quantile(some, 1 - _STRONGEST) if some.size else np.inf)
        sharp, seen = (level.fourier.forward(g) for g in (edges, level.gradient(b)[:, 0]))
        curvature, pull = power(sharp).sum(axis=0), (sharp.conj() * seen).sum(axis=0)
        kernel = pruned(
            level.fitted(kernel, curvature + _RIDGE * curvature.mean(), pull, 20), least
        )
    return kernel


def _stepped(data: Term, edges: EdgeCount, x: Array) -> Array:
    """Half-quadratic splitting: the link has no multiplier, and grows ever stiffer."""
    link, step, beta = Links([edges], x, 0, 0), x_step([data], [edges], x), 4 * edges.weight
    while beta < _STIFFEST:
        link.sweep(x, [beta], [beta], step)
        x, beta = step.minimise([beta]), _STIFFENING * beta
    return x


def by_variances(level: Level, kernel: Array, rounds: int, least: float) -> Array:
    """Variational Bayes, with a variance learnt for each gradient (Wipf and Zhang, 2014).

    It copes with texture, and is apt to stop short.
    """
    fourier, known = level.fourier, level.known
    known = known & np.roll(known, -1, 0) & np.roll(known, -1, 1)
    seen = level.gradient(level.b)[:, 0] * known
    usual = energy(seen) / max(2 * int(known.sum()), 1) + 1e-12
    mean, variance, spectrum = seen, np.float32(usual), fourier.forward(seen)
    for i, left in enumerate(np.geomspace(_ANNEALING, 1, rounds).tolist()):
        noise, blur = left * (_UNEXPLAINED * usual + 0.6 * level.sigma**2), level.blur(kernel)
        if i:
            seen = np.where(known, seen, fourier.inverse(blur.symbol * spectrum))
        data, stiffness = fourier.forward(seen), noise / variance
        diagonal = 1 / (energy(kernel) + stiffness)

        def normal(p: Array, gram: Array = blur.gram, stiffness: Array = stiffness) -> Array:
            return fourier.inverse(gram * fourier.forward(p)) + stiffness * p

        residual = fourier.inverse(blur.symbol.conj() * data - blur.gram * spectrum)
        residual -= stiffness * mean
        mean = mean + conjugate_gradients(normal, residual, 0, diagonal.__mul__, 3 if i else 5)
        doubt = noise * diagonal
        variance = mean**2 + _TO_VARIANCE * doubt
        spectrum, sharp = fourier.forward(mean), fourier.forward(mean * level.trusted)
        pull = (sharp.conj() * (data - blur.symbol * (spectrum - sharp))).sum(axis=0)
        ridge = _TO_RIDGE * float(np.sum(doubt * level.trusted))
        kernel = level.fitted(kernel, power(sharp).sum(axis=0) + ridge, pull, 12)
        kernel = kernel * (kernel > 0.02 * kernel.max())
        kernel /= kernel.sum()
    return pruned(kernel, least)
