"""Fit a blurred power law to a periodogram, by Whittle's likelihood (1953) and Fisher scoring.

At each frequency the periodogram I has the expected value

    P = (|K|² + Σⱼ exp(λⱼ)·Lⱼ)·S + exp(ν·C)·N,        S = exp(β·B).

K is the kernel's transfer function, and S the sharp image's spectrum: a power law that may vary
with direction (B is `power_law_basis`). Each Lⱼ is a leak, power that follows the image but not the
kernel. N is the noise, which a basis C may colour. The parameters are θ = (β, λ, ν).

Whittle takes I / P to be exponential, which costs log P + I / P. Here it has heavier tails, so
that the peaks of a regular texture do not sway the fit. With t = `_TAILS` and m = `_MEAN_SCORE`,

    cost = Σ weight·(m·log P + (t + 1)·log(1 + I / tP)) + ½ Σ precision·(θ − mean)².
"""

from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.periodogram import SINGLE

_TAILS, _MEAN_SCORE, _INFORMATION = 4, 0.87, 0.6
"""t, and for r exponential of mean 1 the means of s = (t + 1)·r / (t + r) and of r·ds/dr.

The first mean keeps the fit unbiased, and the second is Fisher's information about log P.
"""
_LONGEST_STEP = 2.0
"""How far one step may move a parameter. Far from the fit, scoring overshoots."""
_START_SHARE, _START_FLOOR = 0.1, 0.01
"""The level starts from this share of lowest frequencies, with the floor added to |K|²."""
_PIVOT = 0.5
"""The frequency at which the power law has its level, in radians a pixel."""


def power_law_basis(radius: Array, angle: Array) -> Array:
    """B: the level, the slope in log frequency, and two harmonics of the direction."""
    waves = (wave(n * angle) for n in (2, 4) for wave in (np.cos, np.sin))
    return np.array([np.ones_like(radius), np.log(radius / _PIVOT + 1e-3), *waves], SINGLE)


class ParameterPrior(NamedTuple):
    """A Gaussian on θ, cut off above."""

    mean: Array
    precision: Array
    upper: Array | float = np.inf


class SpectrumModel(NamedTuple):
    """|K|², L, N, B and C, with frequency along the last axis.

    Many kernels are fitted at once, each with its own θ. They lie along the first axis of
    `transfer` and `leaks`, and of `noise` if it has two.
    """

    transfer: Array
    leaks: Array
    noise: Array
    basis: Array
    noise_basis: Array

    def parts(self, theta: Array) -> tuple[Array, Array, Array]:
        """S, the power of each leak, and that of the noise."""
        first, last = len(self.basis), theta.shape[1] - len(self.noise_basis)
        theta = theta.astype(SINGLE)
        sharp = np.exp(theta[:, :first] @ self.basis)
        leaked = self.leaks * np.exp(theta[:, first:last, None]) * sharp[:, None]
        return sharp, leaked, self.noise * np.exp(theta[:, last:] @ self.noise_basis)


def fit(
    power: Array, model: SpectrumModel, prior: ParameterPrior, weights: Array, steps: int
) -> tuple[Array, Array]:
    """For each kernel, the cost and θ after some scoring steps on the periodogram `power`.

    With J = ∂ log P / ∂θ, a step solves (information + precision)·Δθ = score, where

        score = Σ weight·J·(s − m) − precision·(θ − mean),    information ∝ Σ weight·J·Jᵀ.
    """
    theta = _start(power, model, prior)
    for remaining in range(steps, -1, -1):
        sharp, leaked, noise = model.parts(theta)
        expected = model.transfer * sharp + leaked.sum(axis=1) + noise
        ratio = power / expected
        if not remaining:
            break
        share = (noise / expected)[:, None]
        rows = (1 - share) * model.basis, leaked / expected[:, None], share * model.noise_basis
        jacobian = np.concatenate(rows, axis=1)
        residual = weights * ((_TAILS + 1) * ratio / (_TAILS + ratio) - _MEAN_SCORE)
        score = jacobian @ residual[..., None] - (prior.precision * (theta - prior.mean))[..., None]
        # A parameter that presses on its bound is held, or the others would count on its step.
        free = (theta < prior.upper)[..., None] | (score < 0)
        information = _INFORMATION * (jacobian * weights) @ jacobian.mT * (free & free.mT)
        step = np.linalg.solve(information + np.diag(prior.precision), score)[..., 0]
        theta = np.minimum(theta + step.clip(-_LONGEST_STEP, _LONGEST_STEP), prior.upper)
    misfit = _MEAN_SCORE * np.log(expected) + (_TAILS + 1) * np.log1p(ratio / _TAILS)
    return misfit @ weights + (theta - prior.mean) ** 2 @ prior.precision / 2, theta


def _start(power: Array, model: SpectrumModel, prior: ParameterPrior) -> Array:
    """The prior's mean, with the level that suits the lowest frequencies."""
    theta = np.tile(prior.mean, (len(model.transfer), 1))
    low = model.basis[1] <= np.quantile(model.basis[1], _START_SHARE)
    ratio = power[low] / (model.transfer[:, low] + _START_FLOOR) + 1e-20
    theta[:, 0] = np.median(np.log(ratio) - prior.mean[1] * model.basis[1, low], axis=1)
    return theta
