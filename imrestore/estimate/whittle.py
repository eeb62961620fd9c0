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

_TAILS = 4
"""t in the cost, by trial. The less it is, the heavier the tails."""
_MEAN_SCORE = 0.87
"""m, the mean of s = (t + 1)·r / (t + r) for r exponential of mean 1. It keeps the fit unbiased."""
_INFORMATION = 0.6
"""The mean of r·ds/dr for the same r, which is Fisher's information about log P."""
_LONGEST_STEP = 2.0
"""How far one step may move a parameter. Far from the fit, scoring overshoots."""
_START_SHARE = 0.1
"""The level is first estimated from this share of the frequencies, the lowest."""
_START_TRANSFER_FLOOR = 0.01
"""Added to |K|² in that estimate, which divides by it."""
_POWER_FLOOR = 1e-20
"""Keeps the logarithm of a power finite."""
_PIVOT = 0.5
"""The frequency at which the power law has its level, in radians a pixel."""
_FREQUENCY_FLOOR = 1e-3
"""Keeps the logarithm of zero frequency finite. In units of `_PIVOT`."""

LEVEL = 0
"""The index of the power law's level, in B and in θ."""
SLOPE = 1
"""The index of its slope in θ, and of the log frequency in B. The terms of direction follow."""


def power_law_basis(radius: Array, angle: Array) -> Array:
    """B at these frequencies, in six rows: level, slope in log frequency, and direction.

    The direction has two harmonics: the cosine and sine of twice and of four times the angle.
    """
    log_frequency = np.log(radius / _PIVOT + _FREQUENCY_FLOOR)
    harmonics = [wave(n * angle) for n in (2, 4) for wave in (np.cos, np.sin)]
    return np.array([np.ones_like(radius), log_frequency, *harmonics], SINGLE)


class ParameterPrior(NamedTuple):
    """Independent Gaussians on the parameters θ, each cut off above at `upper`."""

    mean: Array
    precision: Array
    upper: Array | float = np.inf


class SpectrumModel(NamedTuple):
    """The known terms of the expected periodogram, with frequency along the last axis.

    Many kernels are fitted at once, each with its own θ. They lie along the first axis of
    `transfer` and `leaks`, and of `noise` if it has two.
    """

    transfer: Array
    """|K|²."""
    leaks: Array
    """L, with the axes kernel, leak and frequency."""
    noise: Array
    """N."""
    basis: Array
    """B."""
    noise_basis: Array
    """C. It has no rows if the noise is known."""

    def parts(self, theta: Array) -> tuple[Array, Array, Array]:
        """S, the power of each leak, and that of the noise, given a row of θ for each kernel."""
        leaks_start = len(self.basis)
        noise_start = theta.shape[1] - len(self.noise_basis)
        theta = theta.astype(SINGLE)
        sharp = np.exp(theta[:, :leaks_start] @ self.basis)
        leaked = self.leaks * np.exp(theta[:, leaks_start:noise_start, None]) * sharp[:, None]
        noise = self.noise * np.exp(theta[:, noise_start:] @ self.noise_basis)
        return sharp, leaked, noise


def fit(
    power: Array, model: SpectrumModel, prior: ParameterPrior, weights: Array, steps: int
) -> tuple[Array, Array]:
    """Take `steps` of scoring on the periodogram `power`. Returns each kernel's cost and θ.

    `weights` has an entry for each frequency. With J = ∂ log P / ∂θ, a step solves
    (information + precision)·Δθ = score, where

        score = Σ weight·J·(s − m) − precision·(θ − mean),    information ∝ Σ weight·J·Jᵀ.
    """
    theta = _initial_parameters(power, model, prior)
    for remaining in range(steps, -1, -1):
        sharp, leaked, noise = model.parts(theta)
        expected = model.transfer * sharp + leaked.sum(axis=1) + noise
        ratio = power / expected
        if remaining == 0:  # The last pass only evaluates the model, for the cost.
            break
        jacobian = _jacobian(model, expected, leaked, noise)
        residual = weights * ((_TAILS + 1) * ratio / (_TAILS + ratio) - _MEAN_SCORE)
        score = jacobian @ residual[..., None] - (prior.precision * (theta - prior.mean))[..., None]
        # A parameter that presses on its bound is held, or the others would count on its step.
        free = (theta < prior.upper)[..., None] | (score < 0)
        information = _INFORMATION * (jacobian * weights) @ jacobian.mT * (free & free.mT)
        step = np.linalg.solve(information + np.diag(prior.precision), score)[..., 0]
        theta = np.minimum(theta + step.clip(-_LONGEST_STEP, _LONGEST_STEP), prior.upper)
    misfit = _MEAN_SCORE * np.log(expected) + (_TAILS + 1) * np.log1p(ratio / _TAILS)
    cost = misfit @ weights + (theta - prior.mean) ** 2 @ prior.precision / 2
    return cost, theta


def _jacobian(model: SpectrumModel, expected: Array, leaked: Array, noise: Array) -> Array:
    """J = ∂ log P / ∂θ, with the axes kernel, parameter and frequency."""
    noise_share = (noise / expected)[:, None]
    by_image = (1 - noise_share) * model.basis
    by_leaks = leaked / expected[:, None]
    by_noise = noise_share * model.noise_basis
    return np.concatenate([by_image, by_leaks, by_noise], axis=1)


def _initial_parameters(power: Array, model: SpectrumModel, prior: ParameterPrior) -> Array:
    """θ for each kernel: the prior's mean, with the level that suits the lowest frequencies."""
    theta = np.tile(prior.mean, (len(model.transfer), 1))
    log_frequency = model.basis[SLOPE]
    low = log_frequency <= np.quantile(log_frequency, _START_SHARE)
    sharp = power[low] / (model.transfer[:, low] + _START_TRANSFER_FLOOR) + _POWER_FLOOR
    theta[:, LEVEL] = np.median(np.log(sharp) - prior.mean[SLOPE] * log_frequency[low], axis=1)
    return theta
