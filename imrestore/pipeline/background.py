"""The stage that splits a video, by He, Tao and Yuan's robust PCA (8.3).

With one frame to a row of C:  minimise ‖A‖∗ + τ‖E‖₁  subject to  ‖observed(C − A − E)‖ ≤ δ.
A is the background and E the foreground. For n observed values, δ² = σ²·(n + √(8n)).
"""

import math

import numpy as np

from imrestore.arrays import Array, in_units
from imrestore.functions.constraints import Ball
from imrestore.functions.norms import Norm, NuclearNorm
from imrestore.functions.problem import Decomposition
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.picture.pixels import Pixels
from imrestore.options.groups import Solving
from imrestore.pipeline.executor import Progress
from imrestore.pipeline.parts import Outcome, Recorder, Solved
from imrestore.priors.units import Units
from imrestore.recipe import SeparateBackground


def separate_background(
    stage: SeparateBackground,
    before: Outcome,
    data: Dataset[Pixels],
    solving: Solving,
    progress: Progress,
) -> Outcome:
    """The background of the pages so far, with the foreground as its companion."""
    count, *frame = data.shape
    pedestal = data.middle.pedestal
    units = Units.of(max(page.magnitude for page in data.pages), quadratic=False)

    def finished(background: Array) -> Array:
        values = units.restored(background)
        return values + np.float64(pedestal) if pedestal else values

    recorder = Recorder(solving, units, data.truth, finished, progress)
    frames = before.pages - pedestal if pedestal else before.pages
    frames = in_units(frames.reshape(count, -1), units.value, np.dtype(solving.dtype))
    masks = (True if page.known is None else page.known for page in data.pages)
    known = np.stack([np.broadcast_to(mask, frame).ravel() for mask in masks])
    radius = stage.noise / units.value * math.sqrt(known.sum() + math.sqrt(8 * known.sum()))
    problem = Decomposition([NuclearNorm(), Norm(stage.sparse_weight), Ball(radius, known)], frames)
    problem.output = lambda x: x[:2].reshape(-1, *frame)

    tol = "optimum" if stage.stop.rule == "optimum" else stage.stop.change
    solution = recorder.run(problem, tol, stage.stop.budget)
    background, foreground = np.split(problem.output(solution.x), 2)
    solved = Solved(np.empty(0), solution.stop, recorder.sums)
    companions = {"foreground": units.restored(foreground)}
    return Outcome(finished(background), [solved], companions=companions)
