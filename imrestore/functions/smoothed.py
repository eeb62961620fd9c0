"""Smooth stand-ins for functions with kinks."""

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.functions.base import Function
from imrestore.functions.norms import Norm


class Envelope(Function):
    """The Moreau envelope min g(z) + ‖z − y‖² / (2 step), which is Nesterov's smoothing of g."""

    def __init__(self, function: Function, step: float) -> None:
        self.function, self.step, self.lipschitz = function, step, 1 / step

    def __call__(self, y: Array) -> float:
        z = self.function.prox(y, self.step)
        return self.function(z) + energy(z - y) / (2 * self.step)

    def gradient(self, y: Array) -> Array:
        return (y - self.function.prox(y, self.step)) / self.step

    def prox(self, v: Array, step: float) -> Array:
        longer = step + self.step
        return v + step / longer * (self.function.prox(v, longer) - v)


class RootSmoothed(Function):
    """Σ weight · √(|y|² + δ). As in Goldfarb and Ma's (5.8), the prox is the unsmoothed one."""

    def __init__(self, norm: Norm, delta: float) -> None:
        self.norm, self.delta, self.lipschitz = norm, delta, norm.largest_weight / delta**0.5

    def _roots(self, y: Array) -> Array:
        return np.sqrt(self.norm.lengths(y) ** 2 + self.delta)

    def __call__(self, y: Array) -> float:
        return float(np.sum(self.norm.weight * self._roots(y)))

    def gradient(self, y: Array) -> Array:
        return np.asarray(self.norm.weight * self.norm.penalised(y) / self._roots(y), y.dtype)

    def prox(self, v: Array, step: float) -> Array:
        return self.norm.prox(v, step)
