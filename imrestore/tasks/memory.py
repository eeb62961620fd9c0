"""Refuse a job that cannot fit in memory, before any of it is done."""

import math

from imrestore.kernels.threads import thread_count
from imrestore.limits import require_memory
from imrestore.settings import Settings
from imrestore.tasks.models import Model, choose_model
from imrestore.tasks.posing import working_precision
from imrestore.tasks.tiles import overlap, tile_side

# Arrays the size of the canvas that the default solver holds, and for each wavelet band.
_ARRAYS, _ARRAYS_PER_BAND = 15, 1.3
# How many times more the solvers without fused kernels hold.
_UNFUSED = 2.5
# The kernel may not have been made yet.
_USUAL_KERNEL = 25


def working_bytes(model: Model, shape: tuple[int, ...], wraps: bool = False) -> float:
    """What solving (channels, rows, columns) in one piece needs."""
    settings, arrays = model.settings, float(_ARRAYS)
    if model.uses("wavelet"):
        bands = 3 * model.levels + 1 if settings.frame == "undecimated" else 4
        fused = settings.wavelet == "haar" and not model.synthesis
        arrays += bands * _ARRAYS_PER_BAND * (1 if fused else 5)
    arrays *= 1 if settings.algorithm in ("sc-prsm", "admm", "prsm") else _UNFUSED
    margin = 0 if wraps or settings.boundary == "periodic" else model.reach
    canvas = shape[0] * math.prod(max(n + margin, model.block) for n in shape[1:])
    return arrays * working_precision(settings).itemsize * canvas


def check_memory(task: str, shape: tuple[int, ...], settings: Settings) -> None:
    """`shape` is (pages, channels, rows, columns)."""
    width = working_precision(settings).itemsize
    doubles = 6 if task == "mri" else 2 if settings.simulate else 0
    whole = math.prod(shape) * (2 * width + 2 + 8 * doubles)
    if task == "background":
        require_memory(whole + 20 * width * math.prod(shape), "use fewer or smaller frames")
        return
    model = choose_model(task, settings)
    working = working_bytes(model, shape[1:], wraps=task == "mri")
    margin = overlap(model, _USUAL_KERNEL)
    if task != "mri" and (side := tile_side(model, shape[1:], margin, working)):
        tile = shape[1], *(min(side + 2 * margin, n) for n in shape[2:])
        working = min(working, (settings.jobs or thread_count()) * working_bytes(model, tile))
    cures = ["crop the picture", *["use fewer --levels"] * model.uses("wavelet")]
    cures += ["use --tile auto"] * (settings.tile == "off")
    require_memory(whole + working, ", or ".join(cures))
