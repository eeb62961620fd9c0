"""One whole restoration, from arrays to a result."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.errors import collect_warnings
from imrestore.kernels.compiler import clock
from imrestore.kernels.threads import thread_limit
from imrestore.settings import Settings
from imrestore.tasks.kspace import KSpace
from imrestore.tasks.masks import interpolate
from imrestore.tasks.memory import check_memory
from imrestore.tasks.models import Model, choose_model
from imrestore.tasks.noise import estimate_noise
from imrestore.tasks.observations import Pixels
from imrestore.tasks.posing import Units, working_precision
from imrestore.tasks.quality import scored
from imrestore.tasks.result import Interrupted, Result, assemble
from imrestore.tasks.scan_pilot import noise_if_flat
from imrestore.tasks.scans import read_scan
from imrestore.tasks.scene import Scene, read_scene
from imrestore.tasks.solving import Progress, Unfinished, Work, solve
from imrestore.tasks.tiles import hole_tiles
from imrestore.tasks.weights import with_weights


def restore(
    task: str,
    array: Array,
    settings: Settings,
    reference: Array | None = None,
    progress: Progress | None = None,
    size: tuple[int, int] | None = None,
) -> Result:
    """Restore an array. `settings` holds arrays in place of files; `size` is for `read_scan`."""
    with collect_warnings() as warnings, thread_limit(settings.threads):
        began = clock()
        model = choose_model(task, settings)
        if task == "mri":
            scene = read_scan(array, settings, reference, size)
        else:
            scene = read_scene(task, array, settings, reference)
        check_memory(task, scene.degraded.shape, settings)
        fit = scene.pages[0].fit
        model, sigma = _noise_and_model(model, scene)
        model = with_weights(model, scene.pages, sigma)
        magnitude = max(page.magnitude for page in scene.pages)
        units = Units.of(magnitude, fit == "gaussian", rounded=not model.patch)
        works = list(_works(scene, model, units))
        limit = settings.time_limit and settings.time_limit / len(works)
        preparation = clock() - began

        pages, pieces = None, []
        for work in works:
            try:
                piece = solve(replace(work, time_limit=limit), progress)
            except Unfinished as stop:
                piece = stop.piece
            if len(works) == 1 and not work.tile:
                pages = piece.picture[None]
            else:
                pages = _blank(scene, piece.picture) if pages is None else pages
                rows, columns = work.tile.core if work.tile else (slice(None), slice(None))
                pages[work.page, :, rows, columns] = piece.picture
            pieces.append(piece._replace(picture=piece.picture[:0].copy()))
            if piece.stop == "interrupted":
                break
    assert pages is not None
    chosen = {
        "model": model.name,
        "noise": sigma if fit in ("gaussian", "exact") else settings.noise,
        "tv_weight": model.tv_weight,
        "wavelet_weight": model.wavelet_weight,
    }
    untouched = 0.0
    if any(work.tile for work in works):
        whole = sum(energy(plane / units.value) for page in pages for plane in page)
        untouched = max(whole - sum(piece.sums[-1, 4] for piece in pieces), 0)
    result = assemble(
        task, settings, scene, pages, pieces, preparation, chosen, warnings, untouched
    )
    if result.summary["stop"] == "interrupted":
        raise Interrupted(result)
    return result


def _noise_and_model(model: Model, scene: Scene) -> tuple[Model, float]:
    """The Gaussian noise, and the model as the data shows it should be."""
    page, settings, sigma = scene.pages[len(scene.pages) // 2], model.settings, scene.sigma
    if page.fit != "gaussian":
        return model, 0.0
    open_choice = settings.model == "auto" and model.name == "patch"
    if isinstance(page, KSpace) and (open_choice or (sigma is None and page.maps is None)):
        outer = estimate_noise(scene.pages)
        if (quieter := noise_if_flat(page, outer)) is not None:
            model = replace(model, name="tv" if open_choice else model.name, flat=True)
            return model, quieter if sigma is None else sigma
    return model, estimate_noise(scene.pages) if sigma is None else sigma


def _blank(scene: Scene, like: Array) -> Array:
    """The pages before any piece is pasted in: what no tile covers stays as observed."""
    return np.stack([page.zero_filled for page in scene.pages], dtype=like.dtype, casting="unsafe")


def _works(scene: Scene, model: Model, units: Units) -> Iterator[Work]:
    for number, page in enumerate(scene.pages):
        truth = None if scene.truth is None else scored(scene.truth[number])
        whole = Work(page, model, units, None, truth, number)
        tiles = None
        if isinstance(page, Pixels) and page.fit == "exact" and model.patch:
            tiles = None if model.settings.bounds else hole_tiles(page)
        if not (tiles and isinstance(page, Pixels)):
            yield whole
            continue
        if page.known is not None:
            dtype = np.result_type(page.data, working_precision(model.settings))
            page = replace(page, filled=interpolate(page.data.astype(dtype), page.known))
        for tile in tiles:
            part = None if truth is None else truth[(slice(None), *tile.core)]
            yield replace(whole, observation=page.crop(*tile.window), truth=part, tile=tile)
