"""A misfit and a norm that tolerate what cameras do. Both are convex."""

import numpy as np

from imrestore.arrays import Array, sample, scalars
from imrestore.compiled import tolerant
from imrestore.functions.base import Function, Steps, Term
from imrestore.functions.fits import Fit
from imrestore.functions.fused import sweep_gradient
from imrestore.operators.gradient import PlaneGradient

_EXACT_STEPS, _TINY = 12, 1e-12


class Huber(Fit):
    """Σ h(scale·(y − b)), where h(r) is ½r² up to the `knee` and straight beyond it."""

    def __init__(self, b: Array, status: Array | None, scales: Array, knee: float) -> None:
        super().__init__(b, status)
        self.scales = np.ascontiguousarray(np.broadcast_to(scales, b.shape), b.dtype)
        self.knee, self.lipschitz = knee, float(self.scales.max()) ** 2

    def __call__(self, y: Array) -> float:
        size = abs(self.scales * self.residual(y))
        inner = np.minimum(size, self.knee)
        return float(np.sum(inner * (size - inner / 2), dtype=np.float64))

    @property
    def curvature(self) -> float:
        return float(np.median(sample(self.scales))) ** 2 or self.lipschitz

    def gradient(self, y: Array) -> Array:
        return self.scales * np.clip(self.scales * self.residual(y), -self.knee, self.knee)

    def prox(self, v: Array, step: float) -> Array:
        slope = self.scales * self.residual(v) / (1 + step * self.scales**2)
        return v - step * self.scales * slope.clip(-self.knee, self.knee)

    def sweep(self, a: Array, state: Array, steps: Steps) -> float:
        own = self.scales.reshape(-1, a.shape[-1]), *scalars(a, self.knee, 1 / steps.beta)
        return sum(self._sweep_by(tolerant.sweep_huber, a, state, steps, *own)) / 2


class ColourNorm(Function):
    """Σ weight·√(|grey part|² + κ²·|the rest|²) of a gradient, (2, channels, rows, columns).

    The grey part is the mean over the channels, and κ ≥ 1 is `chroma`. The prox keeps the shares
    t / (t + τ) and t / (t + κ²τ) of the parts, where τ = step·weight and the new length t solves

        |grey part|² / (t + τ)² + κ²·|the rest|² / (t + κ²τ)² = 1,

    by Newton's method on the left side's inverse root (Moré and Sorensen, 1983), or else is 0.
    """

    def __init__(self, weights: Array, chroma: float) -> None:
        self.weights, self.stiffness = np.ascontiguousarray(weights), chroma**2

    def _squares(self, y: Array) -> tuple[Array, Array, Array]:
        """The grey part, and the two terms under the root."""
        grey = y.mean(axis=1, keepdims=True)
        rest = self.stiffness * ((y - grey) ** 2).sum(axis=(0, 1))
        return grey, y.shape[1] * (grey**2).sum(axis=(0, 1)), rest

    def __call__(self, y: Array) -> float:
        size = np.sqrt(np.add(*self._squares(y)[1:]))
        return float(np.sum(self.weights * size, dtype=np.float64))

    def prox(self, v: Array, step: float) -> Array:
        grey, first, second = self._squares(v)
        near = step * self.weights + _TINY
        far, first = self.stiffness * near, first + _TINY**2
        t = np.maximum(np.sqrt(first) - near, np.sqrt(first + second) - far).clip(0)
        for _ in range(_EXACT_STEPS):
            p, q = first / (t + near) ** 2, second / (t + far) ** 2
            t = (t + (np.sqrt(p + q) - 1) * (p + q) / (p / (t + near) + q / (t + far))).clip(0)
        return grey * (t / (t + near)) + (v - grey) * (t / (t + far))

    def slopes(self, shape: tuple[int, ...]) -> tuple[float, int]:
        return float(self.weights.mean()), self.weights.size


class ColourVariation(Term):
    """`ColourNorm` of the gradient, swept without an array of differences."""

    def __init__(self, weights: Array, chroma: float, gradient: PlaneGradient) -> None:
        super().__init__(ColourNorm(weights, chroma), gradient)

    def sweep(self, x: Array, state: Array, steps: Steps, pull: Array) -> float:
        if not isinstance(self.function, ColourNorm):
            return super().sweep(x, state, steps, pull)
        numbers = *scalars(x, self.function.stiffness, 1 / steps.beta), steps.coefficients(x)
        arguments = self.function.weights, *numbers
        return sweep_gradient(tolerant.sweep_colour, 2 * x.size, x, state, pull, *arguments)
