"""Some frames of one slice, as one measurement. Its x holds each frame's channels in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.functions.base import Term
from imrestore.functions.fits import SquaredDistance
from imrestore.functions.toeplitz_fit import ToeplitzFit
from imrestore.measurements.base import Canvas, Footprint, Measurement
from imrestore.measurements.mri.scan import Scan
from imrestore.operators.filters import Filter
from imrestore.operators.frames import EachFrame, EachTrajectory, each_filter


@dataclass(frozen=True)
class Series(Measurement):
    frames: Sequence[Scan]
    kept: slice = field(default_factory=lambda: slice(None))
    """The frames that make its picture. The others only lend them their data."""

    @cached_property
    def observed(self) -> Array:
        return np.concatenate([frame.observed for frame in self.frames[self.kept]])

    def limits(self, low: float, high: float) -> tuple[float, float]:
        return self.frames[0].limits(low, high)

    def noise_under(self, weight: float) -> float:
        return self.frames[0].noise_under(weight)

    def canvas(self, footprint: Footprint, unit: float, real_dtype: np.dtype[Any]) -> Canvas:
        return self.joined([frame.canvas(footprint, unit, real_dtype) for frame in self.frames])

    def joined(self, each: Sequence[Canvas]) -> Canvas:
        """The series' canvas, from those of its frames."""
        first = each[0]

        def view(x: Array) -> Array:
            return np.concatenate([first.view(own) for own in np.split(x, len(each))[self.kept]])

        guess = np.concatenate([canvas.guess for canvas in each])
        term = _joined([canvas.data_term for canvas in each], first.guess)
        return Canvas(first.fourier, term, guess, view=view, frames=len(each))


def _joined(terms: Sequence[Term], frame: Array) -> Term:
    """The sum of the frames' data terms, as one term. `frame` is like the x of each."""
    operators: list[Any] = [term.operator for term in terms]
    fits: list[Any] = [term.function for term in terms]
    if isinstance(terms[0], ToeplitzFit):
        return ToeplitzFit(np.hstack([fit.b for fit in fits]), EachTrajectory(operators, frame))
    b = np.concatenate([fit.b for fit in fits])
    if isinstance(operators[0], Filter):
        fit = SquaredDistance(b, offset=sum(fit.offset for fit in fits))
        return Term(fit, each_filter(operators, len(frame)), data=True)
    fit = SquaredDistance(b, np.concatenate([fit.status for fit in fits]))
    return Term(fit, EachFrame(operators, frame, joined=0), data=True)
