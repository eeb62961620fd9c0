"""A least-squares term that is evaluated through LᵀL alone."""

from functools import cached_property
from typing import NamedTuple

from imrestore.arrays import Array, energy, inner
from imrestore.functions.base import Term
from imrestore.functions.fits import SquaredDistance
from imrestore.operators.nufft import Nufft

# A value under this share of the anchor's has lost too many digits to cancellation.
_CANCELLED = 0.01


class _Anchor(NamedTuple):
    x: Array
    value: float
    gradient: Array


class ToeplitzFit(Term):
    """½‖Lx − b‖².

    Expanded about 0, its value would be a tiny difference of large numbers. It is instead reckoned
    from a nearby point at which it was computed in full: for a quadratic the trapezium is exact.
    """

    operator: Nufft

    def __init__(self, b: Array, operator: Nufft) -> None:
        super().__init__(SquaredDistance(b), operator, data=True)
        self._b = b
        self._anchor: _Anchor | None = None

    @cached_property
    def pull(self) -> Array:
        return self.operator.adjoint(self._b)

    def gradient(self, x: Array) -> Array:
        return self.operator.normal(x) - self.pull

    def __call__(self, x: Array) -> float:
        gradient = self.gradient(x)
        if known := self._anchor:
            value = known.value + inner(x - known.x, gradient + known.gradient) / 2
            if not value < _CANCELLED * known.value:
                return value
        self._anchor = _Anchor(x.copy(), energy(self.operator.exactly(x) - self._b) / 2, gradient)
        return self._anchor.value

    def excess(self, x: Array) -> Array:
        """The gradient, less its emphasis on frequencies that were measured more than once."""
        near = self.operator.nearly
        return near.fourier.inverse(near.fourier.forward(self.gradient(x)) / near.gram.clip(1))
