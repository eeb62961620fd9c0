"""Split a video into background and foreground by He, Tao and Yuan's robust PCA (8.3).

With one frame to a row of C:  minimise ‖A‖∗ + τ‖E‖₁  subject to  ‖observed(C − A − E)‖ ≤ δ.
"""

import math
from dataclasses import replace

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, collect_warnings
from imrestore.functions.constraints import Ball
from imrestore.functions.norms import Norm, NuclearNorm
from imrestore.kernels.threads import thread_limit
from imrestore.settings import Settings
from imrestore.solvers.problem import Decomposition
from imrestore.tasks.noise import robust_deviation
from imrestore.tasks.observations import Pixels, in_units
from imrestore.tasks.posing import Units, working_precision
from imrestore.tasks.result import Result, assemble
from imrestore.tasks.scene import read_scene
from imrestore.tasks.solving import Piece, Progress, Tracer

_TOL = 1e-4


def separate(
    video: Array, settings: Settings, reference: Array | None, progress: Progress | None = None
) -> tuple[Result, Array]:
    """The background, scored against `reference`, and the foreground."""
    with collect_warnings() as warnings, thread_limit(settings.threads):
        scene = read_scene("background", video, settings, reference)
        if reference is None:  # A clean video is not its own background.
            scene = replace(scene, truth=None)
        shape = scene.degraded.shape
        if shape[0] < 2:
            raise InputError("a video needs two frames or more: give a stack, a GIF or a folder")
        units = Units.of(max(page.magnitude for page in scene.pages), quadratic=False)
        tracer = Tracer(settings, units, scene.truth, progress, units.restored)
        frames = in_units(scene.degraded, units.value, working_precision(settings))
        known: Array = np.ones(shape, bool)
        for seen, page in zip(known, scene.pages, strict=True):
            if isinstance(page, Pixels) and page.known is not None:
                seen[...] = page.known
        frames, known = frames.reshape(shape[0], -1), known.reshape(shape[0], -1)

        sigma = scene.sigma
        if sigma is None or (settings.noise == "auto" and not settings.simulate):
            flicker = np.diff(frames[:32], axis=0)[known[:32][1:] & known[:32][:-1]]
            sigma = units.value * robust_deviation(flicker) / math.sqrt(2)
        count = known.sum()
        radius = sigma / units.value * math.sqrt(count + math.sqrt(8 * count))
        tau = settings.sparse_weight
        tau = 1 / math.sqrt(max(frames.shape)) if isinstance(tau, str) else tau
        problem = Decomposition([NuclearNorm(), Norm(tau), Ball(radius, known)], frames)
        problem.output = lambda x: x[:2].reshape(-1, *shape[1:])
        solution = tracer.run(problem, _TOL, settings.time_limit)
    background, foreground = np.split(units.restored(problem.output(solution.x)), 2)
    piece = Piece(background, solution.stop, tracer.sums)
    chosen = {
        "model": "robust-pca",
        "noise": sigma,
        "tv_weight": None,
        "wavelet_weight": None,
        "sparse_weight": tau,
    }
    result = assemble(
        "background", settings, scene, background, [piece], (0.0, None), chosen, warnings
    )
    return result, scene.layout.join(foreground)
