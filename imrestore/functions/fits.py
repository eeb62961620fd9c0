"""Measures of the misfit to observations b.

`status` says of each entry whether it is MISSING, MEASURED or only known to be AT_LEAST b;
a boolean array marks the measured ones.
"""

from functools import cached_property

import numpy as np

from imrestore.arrays import Array, energy, inner, scalars
from imrestore.compiled import pointwise
from imrestore.compiled.pointwise import AT_LEAST, MEASURED
from imrestore.compiled.threads import in_bands
from imrestore.functions.base import Function, Steps


class Fit(Function):
    """A sum over the observed entries."""

    def __init__(self, b: Array, status: Array | None = None) -> None:
        self.b = np.ascontiguousarray(b)
        self.status = None if status is None else np.ascontiguousarray(status, np.uint8)
        self.one_sided = self.status is not None and bool((self.status == AT_LEAST).any())

    def counted(self, y: Array) -> Array | bool:
        """Where y pays for differing from b."""
        if self.status is None:
            return True
        measured: Array = self.status == MEASURED
        if self.one_sided:
            return np.asarray(measured | ((self.status == AT_LEAST) & (y < self.b)))
        return measured

    def residual(self, y: Array) -> Array:
        """y − b where it counts, else 0."""
        difference: Array = y - self.b
        return difference if self.status is None else difference * self.counted(y)

    @property
    def adjustable(self) -> Array | bool:
        return True if self.status is None else self.status == MEASURED

    def _sweep_towards(self, gain: float, a: Array, state: Array, steps: Steps) -> float:
        """The compiled sweep for a prox v − gain·residual(v); returns ‖residual(a)‖²."""
        status = np.ones(a.shape[-1:], np.uint8) if self.status is None else self.status
        rows = [array.reshape(-1, a.shape[-1]) for array in (a, state, self.b, status)]
        numbers = *scalars(a, gain), steps.coefficients(a)
        return float(sum(in_bands(pointwise.sweep_fit, len(rows[0]), a.size, *rows, *numbers)))


class SquaredDistance(Fit):
    """½‖y − b‖² + offset."""

    lipschitz = 1.0

    def __init__(self, b: Array, status: Array | None = None, offset: float = 0.0) -> None:
        super().__init__(b, status)
        self.offset = offset

    def __call__(self, y: Array) -> float:
        return energy(self.residual(y)) / 2 + self.offset

    def gradient(self, y: Array) -> Array:
        return self.residual(y)

    def prox(self, v: Array, step: float) -> Array:
        return v - step / (1 + step) * self.residual(v)

    def conjugate(self, p: Array) -> float:
        return energy(p) / 2 + inner(p, self.b) - self.offset

    def sweep(self, a: Array, state: Array, steps: Steps) -> float:
        return self._sweep_towards(1 / (1 + steps.beta), a, state, steps) / 2 + self.offset


class Equal(Fit):
    """The constraint y = b."""

    constraint = True

    def __call__(self, y: Array) -> float:
        return 0.0

    def prox(self, v: Array, step: float) -> Array:
        return np.where(self.counted(v), self.b, v)

    def conjugate(self, p: Array) -> float:
        return inner(p, self.b)

    def sweep(self, a: Array, state: Array, steps: Steps) -> float:
        self._sweep_towards(1.0, a, state, steps)
        return 0.0


class KullbackLeibler(Fit):
    """Σ (y − b + b log(b / y)) for y ≥ 0: the likelihood of photon counts b ≥ 0."""

    def __call__(self, y: Array) -> float:
        # Round-off in a blur can put y at or below 0, where the value is infinite.
        y = np.maximum(y, 1e-9 * self._mean)
        logarithm = np.log(np.where(self.b > 0, self.b, y) / y)
        return float(np.sum((y - self.b + self.b * logarithm) * self.counted(y)))

    @cached_property
    def _mean(self) -> float:
        return float(self.b.mean()) or 1e-9

    @property
    def curvature(self) -> float:
        return 1 / self._mean

    def prox(self, v: Array, step: float) -> Array:
        half, product = (v - step) / 2, step * self.b
        far = abs(half) + np.sqrt(half * half + product)
        # The positive root of y² − 2·half·y − product, without cancellation.
        root = np.where(half >= 0, far, product / np.maximum(far, 1e-30))
        return np.where(self.counted(v), root, v)


class AbsoluteDistance(Fit):
    """‖y − b‖₁, which outliers cannot drag."""

    def __call__(self, y: Array) -> float:
        return float(abs(self.residual(y)).sum())

    def prox(self, v: Array, step: float) -> Array:
        return v - np.clip(self.residual(v), -step, step)
