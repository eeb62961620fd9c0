"""Refuse a job that cannot fit in memory, before any of it is done."""

import math

from imrestore.limits import require_memory
from imrestore.settings import Settings
from imrestore.tasks.models import choose_model

# Arrays the size of the canvas that the default solver holds, and for each wavelet band.
_ARRAYS, _ARRAYS_PER_BAND = 15, 1.3
# How many times more the solvers without fused kernels hold.
_UNFUSED = 2.5


def check_memory(task: str, shape: tuple[int, ...], settings: Settings) -> None:
    """`shape` is (pages, channels, rows, columns)."""
    width = 4 if settings.precision == "single" else 8
    whole = math.prod(shape) * (2 * width + 2 + (32 if settings.simulate or task == "mri" else 0))
    if task == "background":
        require_memory(whole + 20 * width * math.prod(shape), "use fewer or smaller frames")
        return
    model = choose_model(task, settings)
    arrays = float(_ARRAYS)
    if model.uses("wavelet"):
        bands = 3 * model.levels + 1 if settings.frame == "undecimated" else 4
        fused = settings.wavelet == "haar" and not model.synthesis
        arrays += bands * _ARRAYS_PER_BAND * (1 if fused else 5)
    arrays *= 1 if settings.algorithm in ("sc-prsm", "admm", "prsm") else _UNFUSED
    margin = model.reach if settings.boundary == "unknown" and task != "mri" else 0
    canvas = shape[1] * math.prod(max(n + margin, model.block) for n in shape[2:])
    require_memory(
        whole + arrays * width * canvas, "crop the picture, or use fewer --levels or --model tv"
    )
