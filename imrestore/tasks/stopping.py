"""`--tol auto`: stop when the picture has little left to move, beside its likely error."""

import math
from dataclasses import dataclass

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.solvers.driver import Record
from imrestore.solvers.problem import Problem
from imrestore.tasks.kspace import KSpace
from imrestore.tasks.models import Model
from imrestore.tasks.observations import Observation, Pixels
from imrestore.tasks.pilot import rough_weight

# Movement of this share of the error changes the PSNR by a few hundredths of a decibel.
_SHARE_OF_ERROR = 0.05
# After step k about k such steps remain, within these limits. Later movement is drift between
# pictures that are as good as each other, of which a pure ℓ1 model has many.
_FEWEST_STEPS, _MOST_STEPS, _MOST_DRIFTING_STEPS = 25, 120, 60


@dataclass
class Settled:
    """The stopping rule for one run."""

    distance: float
    most_steps: int
    flatness: float
    round_off: float
    largest_step: float = 0.0

    @classmethod
    def of(cls, problem: Problem, observation: Observation, model: Model, unit: float) -> "Settled":
        rough = problem.output(problem.rough)
        error = _likely_error(rough, observation, _implied_noise(observation, model) / unit)
        drifts = model.name == "wavelet" and isinstance(observation, Pixels)
        return cls(
            _SHARE_OF_ERROR * error * math.sqrt(rough.size),
            _MOST_DRIFTING_STEPS if drifts else _MOST_STEPS,
            1e-4 if isinstance(observation, Pixels) else 3e-6,
            8 * float(np.finfo(rough.dtype).eps),
        )

    def __call__(self, history: list[Record]) -> bool:
        last = history[-1]
        step = last.change * last.size
        self.largest_step = max(self.largest_step, step)
        # A slow method's first steps are small too, so the steps must also have shrunk.
        slowed = step <= 0.1 * self.largest_step
        remaining = step * min(max(last.iteration, _FEWEST_STEPS), self.most_steps)
        settled = slowed and remaining <= self.distance
        return settled or last.change <= self.round_off or self._level(history)

    def _level(self, history: list[Record]) -> bool:
        """Whether the objective stood still for half the run. An inexact prox keeps x astir."""
        count = len(history)
        if count < 100 or count % 20:
            return False
        objectives = [record.objective for record in history[count // 2 :]]
        return max(objectives) - min(objectives) <= self.flatness * min(objectives)


def _implied_noise(observation: Observation, model: Model) -> float:
    """The noise for which the weights would be right, so that pinning them changes nothing."""
    weight, contrast = (model.tv_weight or 0) + (model.wavelet_weight or 0), observation.contrast
    if observation.fit != "gaussian":
        return 0.1 * contrast
    if isinstance(observation, KSpace):
        # Exact recovery leaves an error far below what so light a weight would suggest.
        return min(weight / observation.gain**2 * 5, 0.1 * contrast)
    assert isinstance(observation, Pixels)
    return float((weight / rough_weight(observation, 1.0, contrast or 1.0)) ** (2 / 3))


def _likely_error(rough: Array, observation: Observation, sigma: float) -> float:
    """The result's error per pixel: a share of the picture's detail, less where noise is low."""
    skip = max(1, rough.shape[1] // 128)
    here = rough[:, :-1:skip, :-1]
    down, across = rough[:, 1::skip, :-1] - here, rough[:, :-1:skip, 1:] - here
    power = (energy(down) + energy(across)) / max(here.size, 1)
    if isinstance(observation, Pixels) and observation.kernel is not None:
        # In a blurred picture, what varies in both directions at once is noise and not detail.
        power = max(power - energy(np.diff(down, axis=2)) / max(here.size, 1), power / 8)
    detail = math.sqrt(power)
    noise = sigma
    if isinstance(observation, Pixels):
        if observation.fit == "exact" and observation.known is not None:
            return 0.5 * detail * math.sqrt(1 - observation.known.mean())
        noise = max(3 * sigma, detail / 3)  # What a blur or a mask removed stays lost.
    return float(detail ** (1 / 3) * min(detail, noise) ** (2 / 3))
