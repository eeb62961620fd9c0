"""Cross-validation: how well a prior predicts the readouts that a short solve was not given."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from imrestore.arrays import Array
from imrestore.functions.problem import Problem
from imrestore.measurements.base import Canvas, Footprint, Measurement
from imrestore.measurements.mri.scan import Scan
from imrestore.measurements.mri.series import Series
from imrestore.priors.base import Prior
from imrestore.priors.model import Model
from imrestore.priors.units import Units
from imrestore.solvers.links import TwoBlocks
from imrestore.solvers.peaceman_rachford import ALPHA

_SHARE = 0.1
"""Of each frame's readouts. Holding out more would judge the priors on a thinner scan."""
_MOST_FRAMES = 10
_MOST_FRAMES_UNDER_COILS = 6
"""So many frames from the middle stand for a series. Each coil adds to a frame's cost."""
_ITERATIONS = 10
"""By then a solve is within about 0.4 dB of its end."""
_WEIGHT_STEP = 4.0
_MOST_STEPS = 3
"""The weights that are tried. The error is flat to a factor of 2 about the best."""
_LEAST_GAIN = 0.005
"""A step must lower the error by this share, or it is chance."""


class HeldOut:
    """Some frames, parted into the samples to solve with and those to predict."""

    def __init__(self, frames: Sequence[Scan], texture: float) -> None:
        """`texture` is the share of what looks like noise that is wanted in the picture."""
        self._texture = texture
        count = _MOST_FRAMES if frames[0].maps is None else _MOST_FRAMES_UNDER_COILS
        first = max(len(frames) - count, 0) // 2
        parts = [frame.parted(_SHARE) for frame in frames[first : first + count]]
        self._given = Series([given for given, _ in parts])
        self._units = Units.of(self._given.magnitude, quadratic=True)
        layout = Footprint(), self._units.value, np.dtype(np.float32)
        self._apart = [frame.canvas(*layout) for frame in self._given.frames]
        self._together = self._given.joined(self._apart)
        self._unseen = Series([held for _, held in parts]).canvas(*layout).data_term
        self._errors: dict[Prior, float] = {}

    def error(self, prior: Prior) -> float:
        """How far the result is from the samples that it lacked, and from those that it had.

        No prior can predict texture, so the held-out samples alone would favour smoothing it away.
        A prior for still scans takes each frame alone.
        """
        if prior not in self._errors:
            x = self._solved(prior)
            unseen, seen = self._unseen(x), self._together.data_term(x)
            self._errors[prior] = unseen / _SHARE + self._texture * seen
        return self._errors[prior]

    def best_weight(self, prior: Prior) -> float:
        """By steps up or down from the prior's own, while the error falls."""
        assert prior.weight is not None
        best = prior.weight
        for factor in (_WEIGHT_STEP, 1 / _WEIGHT_STEP):
            for _ in range(_MOST_STEPS):
                here, there = (self.error(replace(prior, weight=w)) for w in (best, best * factor))
                if not there < (1 - _LEAST_GAIN) * here:
                    break
                best *= factor
            if best != prior.weight:
                break
        return best

    def _solved(self, prior: Prior) -> Array:
        model = Model(prior.name, (prior,))
        parts: Iterable[tuple[Measurement, Canvas]] = [(self._given, self._together)]
        if not prior.links_frames:
            parts = zip(self._given.frames, self._apart, strict=True)
        problems = (model.problem(part, canvas, self._units) for part, canvas in parts)
        return np.concatenate([_first_steps(problem) for problem in problems])


def _first_steps(problem: Problem) -> Array:
    """By SC-PRSM without the driver, whose objective would add half to the time off the grid."""
    blocks = TwoBlocks(problem, ALPHA, ALPHA)
    for _ in range(_ITERATIONS - 1):
        blocks.sweep(blocks.minimise_x())
    return blocks.minimise_x()
