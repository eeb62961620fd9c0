"""One whole restoration, from arrays to a result."""

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import collect_warnings
from imrestore.kernels.compiler import clock
from imrestore.kernels.threads import thread_limit
from imrestore.settings import Settings
from imrestore.tasks.models import choose_model
from imrestore.tasks.noise import estimate_noise
from imrestore.tasks.observations import Pixels
from imrestore.tasks.posing import Units
from imrestore.tasks.quality import scored
from imrestore.tasks.result import Result, assemble
from imrestore.tasks.scene import read_scene
from imrestore.tasks.solving import Progress, solve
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
    pages = np.stack([piece.picture for piece in pieces]) if pieces[1:] else pieces[0].picture[None]
    chosen = {
        "model": model.name,
        "noise": sigma,
        "tv_weight": model.tv_weight,
        "wavelet_weight": model.wavelet_weight,
    }
    return assemble(task, settings, scene, pages, pieces, preparation, chosen, warnings)
