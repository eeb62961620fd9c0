"""Measures of the misfit to observations b.

`status` says of each entry whether it is MISSING, MEASURED or only known to be AT_LEAST b;
a boolean array marks the measured ones.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from imrestore.arrays import Array, energy, inner, scalars
from imrestore.compiled import pointwise
from imrestore.compiled.pointwise import AT_LEAST, MEASURED
from imrestore.compiled.threads import in_bands, thread_map
from imrestore.functions.base import Function, Steps
from imrestore.functions.constraints import Constraint

_SPAN = 2**16
"""Entries at a time, so that temporaries stay in the cache."""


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
        measured = self.status == MEASURED
        return measured | ((self.status == AT_LEAST) & (y < self.b)) if self.one_sided else measured

    def residual(self, y: Array) -> Array:
        """y − b where it counts, else 0."""
        difference: Array = y - self.b
        return difference if self.status is None else difference * self.counted(y)

    @property
    def adjustable(self) -> Array | bool:
        return True if self.status is None else self.status == MEASURED

    def _sweep_by(self, loop: Any, a: Array, state: Array, steps: Steps, *own: Any) -> list[Any]:
        status = np.ones(a.shape[-1:], np.uint8) if self.status is None else self.status
        rows = [array.reshape(-1, a.shape[-1]) for array in (a, state, self.b, status)]
        return in_bands(loop, len(rows[0]), a.size, *rows, *own, steps.coefficients(a))


class SquaredDistance(Fit):
    """½‖y − b‖² + offset.

    Parameters
    ----------
    b : array_like
        The data.
    status : array_like, optional
        True at the entries that were measured. The others do not count.
    offset : float
        A constant to add.

    Examples
    --------
    >>> SquaredDistance([1.0, 1.0], status=[True, False])(np.array([3.0, 9.0]))
    2.0
    """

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
        misfits = self._sweep_by(
            pointwise.sweep_fit, a, state, steps, *scalars(a, 1 / (1 + steps.beta))
        )
        return sum(misfits) / 2 + self.offset


class Equal(Fit, Constraint):
    """The constraint y = b."""

    def prox(self, v: Array, step: float) -> Array:
        return np.where(self.counted(v), self.b, v)

    def conjugate(self, p: Array) -> float:
        return inner(p, self.b)

    def sweep(self, a: Array, state: Array, steps: Steps) -> float:
        self._sweep_by(pointwise.sweep_fit, a, state, steps, *scalars(a, 1.0))
        return 0.0


class KullbackLeibler(Fit):
    """Σ (y − b + b log(b / y)), with both measured from `zero`: the likelihood of photon counts."""

    def __init__(self, b: Array, status: Array | None = None, zero: float = 0.0) -> None:
        super().__init__(np.maximum(b, b.dtype.type(zero)), status)
        self.zero = b.dtype.type(zero)

    def __call__(self, y: Array) -> float:
        rows = [array.reshape(-1, y.shape[-1]) for array in (y, self.b)]
        counted = np.broadcast_to(self.counted(y), y.shape).reshape(rows[0].shape)

        def part(span: slice) -> float:
            # Round-off in a blur can put y at or below 0, where the value is infinite.
            mean, counts = (each[span] - self.zero for each in rows)
            np.maximum(mean, 1e-9 * self._mean, out=mean)
            logarithm = np.log(np.maximum(counts / mean, 1e-30))
            return float(np.sum((mean - counts + counts * logarithm) * counted[span]))

        height = max(_SPAN // y.shape[-1], 1)
        spans = [slice(i, i + height) for i in range(0, len(counted), height)]
        spans = [span for span in spans if counted[span].any()]  # Half a volume may be margin.
        return sum(thread_map(part, spans, y.size))

    @cached_property
    def _mean(self) -> float:
        return float(np.mean(self.b - self.zero)) or 1e-9

    @property
    def curvature(self) -> float:
        return 1 / self._mean

    def prox(self, v: Array, step: float) -> Array:
        half, product = (v - self.zero - step) / 2, step * (self.b - self.zero)
        far = abs(half) + np.sqrt(half * half + product)
        # The positive root of y² − 2·half·y − product, without cancellation.
        root = np.where(half >= 0, far, product / np.maximum(far, 1e-30))
        return np.where(self.counted(v), root + self.zero, v)

    def sweep(self, a: Array, state: Array, steps: Steps) -> float:
        value = self(a) if steps.valued else math.nan
        self._sweep_by(
            pointwise.sweep_counts, a, state, steps, *scalars(a, self.zero, 1 / steps.beta)
        )
        return value


class AbsoluteDistance(Fit):
    """‖y − b‖₁, which outliers cannot drag."""

    def __call__(self, y: Array) -> float:
        return float(abs(self.residual(y)).sum())

    def prox(self, v: Array, step: float) -> Array:
        return v - np.clip(self.residual(v), -step, step)
