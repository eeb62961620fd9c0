"""Maps of a series, whose x holds each frame's channels in turn along its first axis."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.threads import thread_map
from imrestore.operators.base import Operator
from imrestore.operators.filters import Filter
from imrestore.operators.nufft import Nufft

_PASSES = 8
"""A frame's LᵀL makes at least so many passes over it. It tells `thread_map` the work."""


class FrameDifferences(Operator):
    """Each frame less the one before it. The last is not joined to the first."""

    norm = 2.0

    def __init__(self, channels: int = 1) -> None:
        self.channels = channels

    def __call__(self, x: Array) -> Array:
        return np.asarray(x[self.channels :] - x[: -self.channels])

    def adjoint(self, y: Array) -> Array:
        x = np.zeros((len(y) + self.channels, *y.shape[1:]), y.dtype)
        x[self.channels :] = y
        x[: -self.channels] -= y
        return x

    def range_shape(self, x: Array) -> tuple[int, ...]:
        return (len(x) - self.channels, *x.shape[1:])

    def solver(self, weight: float, diagonal: Array) -> Callable[[Array], Array]:
        """From r to the x with (diagonal + weight·LᵀL)·x = r, by Thomas's algorithm, in place.

        `diagonal` has a first axis like x's. Where the system is singular, the last frame is 0.
        """
        by_frame = diagonal.reshape(-1, self.channels, *diagonal.shape[1:])
        # Each pivot less `weight`, which needs no subtraction, and so is exactly 0 if singular.
        excess = by_frame.copy()
        for t in range(1, len(excess)):
            excess[t] += weight * excess[t - 1] / (weight + excess[t - 1])
        pivots = excess
        pivots[:-1] += weight
        inverse = 1 / np.where(pivots > np.finfo(pivots.dtype).tiny, pivots, np.inf)
        carried = weight * inverse

        def solve(r: Array) -> Array:
            x = r.reshape(len(inverse), self.channels, *r.shape[1:])
            for t in range(1, len(x)):
                x[t] += carried[t - 1] * x[t - 1]
            x *= inverse
            for t in reversed(range(len(x) - 1)):
                x[t] += carried[t] * x[t + 1]
            return x.reshape(r.shape)

        return solve


class EachFrame(Operator):
    """Each frame under a map of its own. The results are joined along the axis `joined`."""

    def __init__(self, operators: Sequence[Operator], frame: Array, joined: int) -> None:
        """`frame` is like one frame's x."""
        self.operators, self._channels, self._joined = operators, len(frame), joined
        self._shapes = [each.range_shape(frame) for each in operators]
        self._ends = np.cumsum([shape[joined] for shape in self._shapes])
        self.fourier = operators[0].fourier

    def _frames(self, x: Array) -> list[tuple[Operator, Array]]:
        return list(zip(self.operators, np.split(x, len(self.operators)), strict=True))

    def __call__(self, x: Array) -> Array:
        return np.concatenate([each(frame) for each, frame in self._frames(x)], self._joined)

    def adjoint(self, y: Array) -> Array:
        parts = zip(self.operators, np.split(y, self._ends[:-1], self._joined), strict=True)
        return np.concatenate([each.adjoint(part) for each, part in parts])

    def normal(self, x: Array) -> Array:
        frames = self._frames(x)
        work = _PASSES * x.size
        return np.concatenate(thread_map(lambda pair: pair[0].normal(pair[1]), frames, work))

    def range_shape(self, x: Array) -> tuple[int, ...]:
        shape = list(self._shapes[0])
        shape[self._joined] = int(self._ends[-1])
        return tuple(shape)

    @cached_property
    def gram(self) -> Array:
        return _for_each_channel([each.gram for each in self.operators], self._channels)

    @cached_property
    def norm(self) -> float:
        return max(each.norm for each in self.operators)


class EachTrajectory(EachFrame):
    """`EachFrame` for frames off the grid, with all that `ToeplitzFit` asks of a `Nufft`."""

    operators: Sequence[Nufft]
    nearly: Filter

    def __init__(self, operators: Sequence[Nufft], frame: Array) -> None:
        super().__init__(operators, frame, joined=1)
        self.nearly = each_filter([each.nearly for each in operators], len(frame))

    def exactly(self, x: Array) -> Array:
        frames = zip(self.operators, np.split(x, len(self.operators)), strict=True)
        return np.hstack([each.exactly(frame) for each, frame in frames])


def each_filter(filters: Sequence[Filter], channels: int) -> Filter:
    """The one filter that puts each frame through its own."""
    symbols = _for_each_channel([each.symbol for each in filters], channels)
    return Filter(symbols, filters[0].fourier)


def _for_each_channel(arrays: Sequence[Array], channels: int) -> Array:
    return np.concatenate([np.broadcast_to(a, (channels, *a.shape[-2:])) for a in arrays])
