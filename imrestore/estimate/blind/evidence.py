"""How well a kernel explains an image, in nats for each frequency.

The spectrum judges |K|, by `whittle.py`'s fit to the periodogram of the gradient, with one leak
and coloured noise. It cannot tell a kernel from its mirror image, so the phase is judged by the
sparsity of the restored gradients.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.estimate import whittle
from imrestore.estimate.blind.level import Grey
from imrestore.estimate.blind.shapes import delta
from imrestore.estimate.periodogram import SINGLE, Periodogram, power, tukey_window
from imrestore.operators.filters import convolution

_TAPER, _LOWEST, _DENSE = 0.08, 0.08, 32
"""For the periodogram. Lower frequencies say more of the lighting than of the blur."""
_MOST_RINGS, _BORDER = 256, 16
"""The rings of the radial fit, and the fraction 1/n of each side that the sparsity leaves out."""
_NULL_FILL = 0.002
"""The leak: this share of the kernel's mean power fills its nulls, by compression or by error."""
_PRIOR = whittle.ParameterPrior(
    mean=np.array([0, -0.4, 0, 0, 0, 0, 0, 0, 0]),
    precision=0.003 * np.array([1e-4, 1, 2, 2, 2, 2, 0.2, 0.3, 1]),
)
"""On the gradients' level, slope and direction; the leak; and the noise's level and slope."""
_STEEPEST, _STEEP_COST = -1.4, 0.05
"""Gradients whose power falls faster than this are more likely blurred than sharp."""
_PATH_AREA, _AREA_COST = 0.3, 0.25
"""A hand's path covers up to this many pixels for each along the image's side; the cost of more."""
_SPARSITY_WEIGHT, _SCORING_STEPS = 0.15, 7
"""The weight of the phase against the spectrum in `Evidence.cost`, and the steps of each fit."""


def _model(
    transfer: Array, mean_transfer: Array, noise: Array, basis: Array
) -> whittle.SpectrumModel:
    """The noise is a power law too, whose level is taken e times higher in frequency."""
    leak = (_NULL_FILL * mean_transfer).astype(SINGLE).reshape(-1, 1, 1)
    return whittle.SpectrumModel(transfer, leak, noise, basis, np.array([basis[0], basis[1] - 1]))


def _fit(observed: Array, model: whittle.SpectrumModel, weights: Array) -> tuple[Array, Array]:
    cost, theta = whittle.fit(observed, model, _PRIOR, weights / weights.sum(), _SCORING_STEPS)
    return cost + _STEEP_COST * np.maximum(_STEEPEST - theta[:, 1], 0) ** 2, theta


class Evidence:
    """Scores kernels against one image."""

    def __init__(self, grey: Grey) -> None:
        self._shape = grey.values.shape
        self._image = image = Periodogram(grey.values, tukey_window(grey.clipped, _TAPER))
        self._noise, (self._kept, _) = image.white * grey.sigma**2, image.sample(_LOWEST, _DENSE)
        self._basis = whittle.power_law_basis(image.radius[self._kept], image.angle[self._kept])
        self._fits: dict[object, tuple[Array, Array]] = {}

    def _symbol(self, kernel: Array) -> Array:
        return convolution(kernel[None], self._image.fourier).symbol[0]

    def _fitted(self, kernel: Array) -> tuple[Array, Array]:
        """The cost and the parameters, which are kept since searches ask again."""
        if (key := (kernel.shape, kernel.tobytes())) not in self._fits:
            transfer = power(self._symbol(kernel)[self._kept])
            model = _model(transfer[None], np.sum(kernel**2), self._noise[self._kept], self._basis)
            self._fits[key] = _fit(self._image.power[self._kept], model, np.ones_like(transfer))
        return self._fits[key]

    def gain(self, kernel: Array) -> float:
        """The log of the ratio of its likelihood to that of no blur."""
        return float(self._fitted(delta())[0][0] - self._fitted(kernel)[0][0])

    def radial_costs(self, transfer: Callable[[Array], Array]) -> Array:
        """Of many isotropic kernels at once, given their |K|² as a function of the frequency."""
        step = np.pi / min(min(self._shape) / 2, _MOST_RINGS)
        rings = np.rint(self._image.radius / step).astype(np.intp).ravel()
        used = np.arange(int(_LOWEST / 2 / step) + 2, int(np.pi / step))
        observed, noise = (
            (np.bincount(rings, values.ravel()) / np.bincount(rings).clip(1))[used].astype(SINGLE)
            for values in (self._image.power, self._noise)
        )
        radius, weights = step * used, np.minimum(used / _DENSE, _DENSE / used).astype(SINGLE)
        basis, rows = whittle.power_law_basis(radius, 0 * radius), transfer(radius).astype(SINGLE)
        basis[2:] = 0  # A ring has no direction.
        return _fit(observed, _model(rows, np.average(rows, 1, radius), noise, basis), weights)[0]

    def cost(self, kernel: Array) -> float:
        """By the spectrum, the phase and the area; less is better.

        The gradients g are restored by a Wiener filter that also whitens them, K*·√S / P. The
        phase costs log(mean(√|g|)⁴ / mean(|g|²)), which is lower the sparser they are.
        """
        image, symbol, (cost, theta) = self._image, self._symbol(kernel), self._fitted(kernel)
        basis = whittle.power_law_basis(image.radius.ravel(), image.angle.ravel())
        model = _model(power(symbol), np.sum(kernel**2), self._noise.ravel(), basis)
        sharp, leaked, noise = (part.reshape(symbol.shape) for part in model.parts(theta))
        wiener = symbol.conj() * (np.sqrt(sharp) / (sharp * model.transfer + leaked + noise))
        inside = (slice(n // _BORDER, n - n // _BORDER) for n in self._shape)
        squares = (image.fourier.inverse(image.spectra * wiener)[:, *inside] ** 2).sum(0) + 1e-20
        sparsity = np.log(np.sqrt(np.sqrt(squares)).mean() ** 4 / squares.mean())
        return float(cost[0] + _SPARSITY_WEIGHT * sparsity) + self.area_penalty(kernel)

    @cached_property
    def _unblurred_cost(self) -> float:
        return self.cost(delta())

    def merit(self, kernel: Array) -> float:
        """The mean of the gain and of the fall in `cost`, which is 0 for no blur; more is better.

        Between different searches the phase misleads more often, so it counts for half.
        """
        return (self.gain(kernel) + self._unblurred_cost - self.cost(kernel)) / 2

    def area_penalty(self, kernel: Array) -> float:
        """For an area 1 / Σk² above a path's: such a kernel may have absorbed part of the image."""
        return _AREA_COST * max(1 / (energy(kernel) * min(self._shape)) - _PATH_AREA, 0)
