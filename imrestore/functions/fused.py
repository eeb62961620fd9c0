"""Terms whose whole sweep is compiled: the same mathematics as `Term`, in one pass over memory.

`Term.sweep` makes three passes, each over arrays as large as Lx. For g(Lx) at the new x they are

    a = Lx
    v = (1 + before)·a − state;  y = prox(v, 1/β);  u = (a − v − after·(a − y)) · β/β′
    state ← u + before·y;  pull ← pull + Lᵀ β′(u + keep·y)

`Function.sweep` derives this. `state` has Lx's shape and belongs to one term. `pull` has x's shape
and is shared by all terms: it is their part of the x-step's right-hand side, so a sweep only adds
to it. x is only read. The loops do all three lines a row at a time, and never store a or y whole.
Line two is `pointwise.prox_point` and `relink` about the term's own prox.

A class here must still give its plain `function` and `operator`: other solvers use those, and
tests/functions checks the loops against them. `Term.with_function` may smooth that function, so a
loop either honours the smoothing or gives way to `Term`.

Unless they `wrap`, coefficients that join opposite edges of the grid are left free. The operator
itself still wraps, so that the FFT diagonalises it.
"""

import math
from collections.abc import Callable

import numpy as np

from imrestore.arrays import Array, scalars
from imrestore.compiled import gradient, haar, pointwise
from imrestore.compiled.threads import in_bands
from imrestore.functions.base import Steps, Term
from imrestore.functions.constraints import Box
from imrestore.functions.norms import Norm
from imrestore.operators.fourier import Fourier
from imrestore.operators.gradient import PlaneGradient
from imrestore.operators.wavelets import HaarFrame, UndecimatedFrame

# Compiled loops may assume that no number is infinite.
_HUGE = 1e30


def _penalised(fourier: Fourier, reach: int) -> list[Array]:
    """1 for each row, and each column, that is more than `reach` from the far edge."""
    return [(np.arange(n) < n - reach).astype(fourier.real_dtype) for n in fourier.shape]


def sweep_gradient(
    loop: Callable[..., tuple[float, int, Array]],
    work: int,
    x: Array,
    state: Array,
    pull: Array,
    *arguments: object,
) -> float:
    """Run a `loop` such as `gradient.sweep_isotropic` in bands of rows, and return its sum."""
    bands = in_bands(loop, x.shape[1], work, x, state, pull, *arguments)
    for _, row, carried in bands:  # The row after each band, which its thread could not touch.
        pull[:, row] += carried
    return sum(value for value, _, _ in bands)


def anisotropic_variation(weight: float, fourier: Fourier, wrap: bool) -> Term:
    """weight · ‖∇x‖₁."""
    weights = weight if wrap else PlaneGradient(fourier).inner * fourier.real_dtype.type(weight)
    return Term(Norm(weights), PlaneGradient(fourier))


class TotalVariation(Term):
    """weight · Σ |∇x|, isotropic and with the channels coupled."""

    function: Norm
    dual_step = 0.249 * 8  # Chambolle's step, just under 1/4, times ‖∇‖².

    def __init__(self, weight: float, fourier: Fourier, wrap: bool) -> None:
        where = None if wrap else PlaneGradient(fourier).inner
        super().__init__(Norm(weight, axes=(0, 1), where=where), PlaneGradient(fourier))
        self.weight = weight
        self._lines = _penalised(fourier, 0 if wrap else 1)

    def __call__(self, x: Array) -> float:
        if self.function.sigma:
            return super().__call__(x)
        return self.within(x, *map(np.ones_like, self._lines))

    def within(self, x: Array, rows: Array, columns: Array) -> float:
        """The part of its value that lies in these rows and columns, which are marked by 1."""
        kept = (np.asarray(line, self._lines[0].dtype) for line in (rows, columns))
        sums = in_bands(gradient.isotropic_norm, x.shape[1], x.size, x, *self._lines, *kept)
        return self.weight * float(sum(sums))

    def sweep(self, x: Array, state: Array, steps: Steps, pull: Array) -> float:
        return self.weight * self._sweep(x, state, steps, pull, self.weight / steps.beta, False)

    def _sweep(
        self, x: Array, state: Array, steps: Steps, pull: Array, threshold: float, hard: bool
    ) -> float:
        shrinkage = *scalars(x, threshold), self.function.floor(x), hard
        arguments = *self._lines, *shrinkage, steps.coefficients(x)
        return sweep_gradient(gradient.sweep_isotropic, x.size, x, state, pull, *arguments)


class EdgeCount(TotalVariation):
    """weight · ‖∇x‖₀, the number of pixels with an edge. Its prox is a hard threshold."""

    def __call__(self, x: Array) -> float:
        return self.weight * np.count_nonzero(self.function.lengths(self.operator(x)))

    def sweep(self, x: Array, state: Array, steps: Steps, pull: Array) -> float:
        self._sweep(x, state, steps, pull, math.sqrt(2 * self.weight / steps.beta), True)
        return math.nan


class Bounds(Term):
    """The constraint low ≤ x ≤ high, where `low` is a number or one for each entry."""

    def __init__(self, low: float | Array, high: float) -> None:
        super().__init__(Box(low, high))
        self.low, self.high = low, min(high, _HUGE)

    def sweep(self, x: Array, state: Array, steps: Steps, pull: Array) -> float:
        if not isinstance(self.function, Box):
            return super().sweep(x, state, steps, pull)
        low = self.low if np.ndim(self.low) else np.full(x.shape[-1], max(self.low, -_HUGE))
        rows = [a.reshape(-1, x.shape[-1]) for a in (x, state, pull, np.asarray(low, x.dtype))]
        numbers = *scalars(x, self.high), steps.coefficients(x)
        in_bands(pointwise.sweep_box, len(rows[0]), x.size, *rows, *numbers)
        return 0.0


class HaarSparsity(Term):
    """weight · ‖Wx‖₁ for the undecimated Haar wavelet frame."""

    function: Norm
    operator: HaarFrame

    def __init__(self, weight: float, frame: HaarFrame, wrap: bool) -> None:
        self._weight = weight
        reaches = [0 if wrap else 2 ** (level + 1) - 1 for level in range(frame.levels)]
        self._lines = [_penalised(frame.fourier, reach) for reach in reaches]
        where = None
        if not wrap:
            where = np.ones((frame.bands, 1, *frame.fourier.shape), bool)
            for level, (down, across) in enumerate(self._lines):
                where[3 * level : 3 * level + 3] = np.outer(down > 0, across > 0)
        super().__init__(Norm(weight, where=where), frame)
        self._scratch: Array | None = None

    def __call__(self, x: Array) -> float:
        if self.function.sigma:
            return super().__call__(x)
        frame, total = self.operator, 0.0
        for level, coarse in enumerate(frame.approximations(x)):
            if level == frame.levels:
                total += frame.gains[level] * float(abs(coarse).sum())
            else:
                arguments = coarse, *self._lines[level], 2**level
                sums = in_bands(haar.detail_norm, x.shape[1], x.size, *arguments)
                total += frame.gains[level] * sum(sums)
        return self._weight * total

    def sweep(self, x: Array, state: Array, steps: Steps, pull: Array) -> float:
        """From the coarsest level to the finest, each adding its pull to what is synthesised."""
        frame = self.operator
        approximations, gains = frame.approximations(x), scalars(x, *frame.gains)
        if self._scratch is None:
            self._scratch = np.empty((2, 2, *x.shape), x.dtype)
        coarse, out = self._scratch
        coarse.fill(0)
        total = 0.0
        if gains[-1]:
            band, norm = approximations[-1] * gains[-1], Norm(self._weight)
            norm.sigma = self.function.sigma
            total += norm.sweep(band, state[-1], steps)
            np.multiply(band, gains[-1], out=coarse[0])
        numbers = *scalars(x, self._weight / steps.beta), self.function.floor(x)
        for level in reversed(range(frame.levels)):
            arrays = approximations[level], coarse, state[3 * level : 3 * level + 3]
            geometry = *self._lines[level], 2**level, gains[level]
            arguments = *arrays, *geometry, *numbers, steps.coefficients(x), out
            total += self._weight * sum(in_bands(haar.sweep, x.shape[1], out.size, *arguments))
            coarse, out = out, coarse
        pull += coarse[0]
        pull += coarse[1]
        return total


def frame_sparsity(weight: float, frame: UndecimatedFrame, wrap: bool) -> Term:
    """weight · ‖Wx‖₁, fused if the wavelet frame is Haar's."""
    if isinstance(frame, HaarFrame):
        return HaarSparsity(weight, frame, wrap)
    return Term(Norm(weight), frame)
