"""One whole restoration, from arrays to a result."""

import math
from typing import Any

import numpy as np

from imrestore import __version__
from imrestore.arrays import Array
from imrestore.errors import collect_warnings, warn
from imrestore.kernels.compiler import clock
from imrestore.kernels.threads import thread_limit
from imrestore.settings import Settings
from imrestore.solvers.registry import DEFAULT_ITERATIONS
from imrestore.tasks.models import choose_model
from imrestore.tasks.noise import estimate_noise
from imrestore.tasks.observations import Pixels
from imrestore.tasks.posing import Units
from imrestore.tasks.quality import FIGURES, Scorer, scored
from imrestore.tasks.result import SUMMARY_FORMAT, Result
from imrestore.tasks.scene import read_scene
from imrestore.tasks.solving import Progress, merged_log, solve
from imrestore.tasks.weights import with_weights


def restore(
    task: str,
    array: Array,
    settings: Settings,
    reference: Array | None = None,
    progress: Progress | None = None,
) -> Result:
    """Restore an array. Any kernel, mask or sampling in `settings` is a spec or an array."""
    with collect_warnings() as warnings, thread_limit(settings.threads):
        began = clock()
        model = choose_model(settings)
        scene = read_scene(task, array, settings, reference)
        first = scene.pages[0]
        exact = isinstance(first, Pixels) and first.exact
        units = Units.of(max(page.magnitude for page in scene.pages), quadratic=not exact)
        sigma = estimate_noise(scene.pages) if scene.sigma is None else scene.sigma
        model = with_weights(model, scene.pages, sigma)
        preparation = clock() - began

        truth = None if scene.truth is None else scored(scene.truth)
        limit = settings.time_limit and settings.time_limit / len(scene.pages)
        pieces = [
            solve(page, model, units, None if truth is None else truth[i], limit, progress)
            for i, page in enumerate(scene.pages)
        ]
        stop = max((piece.stop for piece in pieces), key=("converged", "iterations", "time").index)
        if stop == "iterations" and (settings.iterations, settings.tol) == (
            DEFAULT_ITERATIONS,
            "auto",
        ):
            warn(f"not converged after {DEFAULT_ITERATIONS} iterations: raise --iterations")

    pages = np.stack([piece.picture for piece in pieces]) if pieces[1:] else pieces[0].picture[None]
    scorer = None if truth is None else Scorer.of(truth, [p.zero_filled for p in scene.pages])
    history = merged_log(pieces, scorer, preparation)
    summary = {
        "format": SUMMARY_FORMAT,
        "version": __version__,
        "input": None,
        "output": None,
        "task": task,
        "model": model.name,
        "algorithm": settings.algorithm,
        "noise": sigma,
        "tv_weight": model.tv_weight,
        "wavelet_weight": model.wavelet_weight,
        "iterations": len(history) - 1,
        "stop": stop,
        "objective": _finite(history[-1]["objective"]),
        "gap": None,
        "solve_seconds": preparation + sum(piece.seconds for piece in pieces),
        **{name: _finite(history[-1][name]) for name in FIGURES},
        "ssim": scorer.ssim(pages, truth) if scorer and truth is not None else None,
        "warnings": warnings,
        "settings": settings.requested(task),
    }
    return Result(scene.layout.join(pages), history, summary, scene)


def _finite(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None
