"""One whole restoration, from arrays to a result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.errors import collect_warnings
from imrestore.kernels.compiler import clock
from imrestore.kernels.threads import serial_blas, thread_limit
from imrestore.settings import Settings
from imrestore.tasks.blurs import describe_kernel
from imrestore.tasks.error import allow_for_errors
from imrestore.tasks.kspace import KSpace
from imrestore.tasks.memory import check_memory
from imrestore.tasks.models import Model, choose_model
from imrestore.tasks.noise import estimate_noise
from imrestore.tasks.pieces import Solver, at_once, divide, solve_here
from imrestore.tasks.posing import Units
from imrestore.tasks.result import Interrupted, Result, assemble
from imrestore.tasks.scan_pilot import noise_if_flat
from imrestore.tasks.scans import read_scan
from imrestore.tasks.scene import Capture, Scene, read_scene
from imrestore.tasks.solving import Piece, Progress, Work
from imrestore.tasks.weights import with_weights


def restore(
    task: str,
    array: Array,
    settings: Settings,
    reference: Array | None = None,
    progress: Progress | None = None,
    capture: Capture | None = None,
    solver: Solver = solve_here,
) -> Result:
    """Restore an array. `settings` holds arrays in place of files."""
    with collect_warnings() as warnings, thread_limit(settings.threads), serial_blas:
        began = clock()
        model = choose_model(task, settings)
        if task == "mri":
            scene = read_scan(array, settings, reference, capture.size if capture else None)
        else:
            scene = read_scene(task, array, settings, reference, capture)
        check_memory(task, scene.degraded.shape, settings)
        fit = scene.pages[0].fit
        model, sigma = _noise_and_model(model, scene)
        white, width = sigma, 1.0
        if task != "mri" and fit == "gaussian" and not settings.pinned:
            scene, sigma, width = allow_for_errors(scene, sigma, bool(capture and capture.lossy))
        model = with_weights(model, scene.pages, sigma)
        magnitude = max(page.magnitude for page in scene.pages)
        units = Units.of(magnitude, fit == "gaussian", rounded=not model.patch)
        works = list(divide(scene, model, units))
        if settings.time_limit:
            each = settings.time_limit * at_once(works) / len(works)
            works = [replace(work, time_limit=each) for work in works]
        preparation = clock() - began
        pages, pieces = _gather(scene, works, solver(works, progress))
        wall_time = clock() - began - preparation if works[1:] else None
    chosen = {
        "model": model.name,
        "noise": sigma if fit in ("gaussian", "exact") else settings.noise,
        "white_noise": white if fit in ("gaussian", "exact") else None,
        "kernel": describe_kernel(settings.kernel, width),
        "light": "linear" if getattr(scene.pages[0], "tone", None) else "stored",
        "tv_weight": model.tv_weight,
        "wavelet_weight": model.wavelet_weight,
        "tiles": sum(work.tile is not None for work in works),
    }
    untouched = 0.0
    if chosen["tiles"] and model.patch:
        whole = sum(energy(plane / units.value) for page in pages for plane in page)
        untouched = max(whole - sum(piece.sums[-1, 4] for piece in pieces), 0)
    times = preparation, wall_time
    result = assemble(task, settings, scene, pages, pieces, times, chosen, warnings, untouched)
    if result.summary["stop"] == "interrupted":
        raise Interrupted(result)
    return result


def _noise_and_model(model: Model, scene: Scene) -> tuple[Model, float]:
    """The Gaussian noise, and the model as the data shows it should be."""
    page, settings, sigma = scene.pages[len(scene.pages) // 2], model.settings, scene.sigma
    if page.fit != "gaussian":
        return model, 0.0
    open_choice = settings.model == "auto" and model.name == "patch"
    if isinstance(page, KSpace) and (
        open_choice or (sigma is None and page.maps is None and model.automatic)
    ):
        quieter = noise_if_flat(page, estimate_noise(scene.pages))
        if quieter is not None:
            model = replace(model, name="tv" if open_choice else model.name, flat=True)
            return model, quieter if sigma is None else sigma
    return model, estimate_noise(scene.pages, quick=not model.automatic) if sigma is None else sigma


def _gather(
    scene: Scene, works: Sequence[Work], solved: Iterator[tuple[int, Piece]]
) -> tuple[Array, list[Piece]]:
    """The pages, and the pieces in order without their pictures."""
    pages, pieces = None, {}
    try:
        for index, piece in solved:
            work = works[index]
            if len(works) == 1 and not work.tile:
                return piece.picture[None], [piece]
            if pages is None:  # What no tile covers stays as observed.
                observed = [page.zero_filled for page in scene.pages]
                pages = np.stack(observed, dtype=piece.picture.dtype, casting="unsafe")
            rows, columns = work.tile.core if work.tile else (slice(None), slice(None))
            pages[work.page, :, rows, columns] = piece.picture
            pieces[index] = piece._replace(picture=np.empty(0))
    except KeyboardInterrupt:
        if not pieces:
            raise
        index, piece = pieces.popitem()
        pieces[index] = piece._replace(stop="interrupted")
    finally:
        getattr(solved, "close", lambda: None)()
    assert pages is not None
    return pages, [pieces[index] for index in sorted(pieces)]
