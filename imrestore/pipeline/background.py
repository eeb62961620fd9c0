"""Split a video into background and foreground by He, Tao and Yuan's robust PCA (8.3).

With one frame to a row of C:  minimise ‖A‖∗ + τ‖E‖₁  subject to  ‖observed(C − A − E)‖ ≤ δ.
"""

import math
from dataclasses import replace

import numpy as np

from imrestore.arrays import in_units
from imrestore.compiled.threads import thread_limit
from imrestore.errors import InputError, collect_warnings
from imrestore.estimate.deviation import robust_deviation
from imrestore.functions.constraints import Ball
from imrestore.functions.norms import Norm, NuclearNorm
from imrestore.functions.problem import Decomposition
from imrestore.intake.picture.measure import measure
from imrestore.measurements.dataset import Input, as_companion
from imrestore.measurements.noise import stated_sigma
from imrestore.options.specs import parse_noise
from imrestore.pipeline.executor import Hooks
from imrestore.pipeline.parts import Outcome, Recorder, Solved
from imrestore.pipeline.result import Result, assemble
from imrestore.priors.model import Model
from imrestore.priors.units import Units
from imrestore.settings import Settings

_NOISE_FRAMES = 32
"""Enough for a steady median of the flicker, with no copy of a long video."""
_TOL = 1e-4
"""There is no likely error to judge a video by, so it stops at this change."""


def separate(given: Input, settings: Settings, hooks: Hooks) -> Result:
    """The background, with the foreground as its companion."""
    with collect_warnings() as warnings, thread_limit(settings.execution.threads):
        data = measure(given, settings.degradation)
        if given.reference is None:  # A clean video is not its own background.
            data = replace(data, truth=None)
        hooks.approve(data)
        count, *frame = data.shape
        if count < 2:
            raise InputError("a video needs two frames or more: give a stack, a GIF or a folder")
        units = Units.of(max(page.magnitude for page in data.pages), quadratic=False)
        recorder = Recorder(settings.solving, units, data.truth, units.restored, hooks.progress)
        frames = np.stack([page.data.ravel() for page in data.pages])
        frames = in_units(frames, units.value, np.dtype(settings.solving.dtype))
        masks = (True if page.known is None else page.known for page in data.pages)
        known = np.stack([np.broadcast_to(mask, frame).ravel() for mask in masks])

        noise = parse_noise(data.settled.get("noise", settings.degradation.noise))
        sigma = 0.0 if noise.name == "exact" else stated_sigma(noise, data.middle.seen(), False)
        if sigma is None:
            seen = known[:_NOISE_FRAMES]
            flicker = np.diff(frames[:_NOISE_FRAMES], axis=0)[seen[1:] & seen[:-1]]
            sigma = units.value * robust_deviation(flicker) / math.sqrt(2)
        radius = sigma / units.value * math.sqrt(known.sum() + math.sqrt(8 * known.sum()))
        tau = settings.values["sparse_weight"]
        tau = 1 / math.sqrt(max(frames.shape)) if isinstance(tau, str) else tau
        problem = Decomposition([NuclearNorm(), Norm(tau), Ball(radius, known)], frames)
        problem.output = lambda x: x[:2].reshape(-1, *frame)
        tol = settings.solving.tol
        tol = _TOL if isinstance(tol, str) and tol != "optimum" else tol
        solution = recorder.run(problem, tol)
    background, foreground = np.split(units.restored(problem.output(solution.x)), 2)
    moving = {"foreground": as_companion(foreground, data.layout)}
    data = replace(data, companions={**data.companions, **moving})
    chosen = {"model": "robust-pca", "noise": sigma, **Model("", ()).weights, "sparse_weight": tau}
    outcome = Outcome(background, [Solved(background, solution.stop, recorder.sums)])
    stop = settings.solving.tol if settings.solving.budget else tol
    recipe = {"noise": sigma, "sparse_weight": tau, "tol": stop}
    return assemble(settings, data, outcome, chosen, recipe, warnings)
