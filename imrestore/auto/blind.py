"""Find the kernel, or refine the stated one, where the options ask for that."""

from collections.abc import Callable
from typing import NamedTuple

from imrestore.arrays import Array
from imrestore.auto.request import Request
from imrestore.errors import InputError
from imrestore.estimate.blind import choice
from imrestore.estimate.blind.families import Candidate
from imrestore.estimate.blind.parts import as_grey
from imrestore.estimate.blind.roll import rolled
from imrestore.estimate.crops import informative_windows
from imrestore.intake.picture.kernel_arrays import as_stated, support
from imrestore.measurements.picture.pixels import Pixels

_SMALLEST_SIDE = 48
"""The least that gives the search two scales."""
_WITNESSES = 3
"""So many other crops of the picture may contradict a kernel that was found in the best one."""
_WHY_NONE = {
    choice.NoKernel.SHARP: "the picture is sharp, or blurred only in places",
    choice.NoKernel.NOT_FOUND: "the picture is blurred, but no kernel was found",
    choice.NoKernel.RINGS: "the picture seems blurred, but the kernel that was found would ring",
    choice.NoKernel.DOUBTFUL: (
        "the picture seems blurred, but no one kernel explains it, as when a subject moves"
    ),
}


class Found(NamedTuple):
    kernel: str | Array | None
    """A spec or numbers, as `--kernel` takes them. None keeps the stated kernel."""
    name: str | None = None
    """For the summary."""

    @property
    def is_identity(self) -> bool:
        return self.name == "identity"


def find_kernel(page: Pixels, request: Request, progress: Callable[[str], None]) -> Found:
    if page.is_volume:
        raise InputError("--refine-kernel takes a 2-D kernel, not a volume's: drop the option")
    if min(page.shape[1:]) < _SMALLEST_SIDE:
        raise InputError(
            f"a picture under {_SMALLEST_SIDE} pixels a side cannot show its blur: give --kernel"
        )
    windows = informative_windows(page, 1 + _WITNESSES)
    best, *witnesses = map(page.crop, windows)
    if page.kernel is not None:
        return _refined(best, page.kernel, request, progress)

    wanted = request.settings.degradation.wanted_kernel or {}
    family = wanted.get("family")
    found = choice.estimate_kernel(best, family, wanted.get("size"), progress)
    if isinstance(found, choice.NoKernel):
        return _no_kernel(found, request)
    if found.shaken and (grid := rolled(page, found.kernel, windows[0])) is not None:
        request.note("the camera also turned, so the blur varies across the picture")
        name = "estimated, a grid of {}×{} kernels".format(*grid.shape)
        return Found(as_stated(grid, border=0), name)
    if not family and any(choice.contradicts(as_grey(crop), found.kernel) for crop in witnesses):
        return _no_kernel(choice.NoKernel.DOUBTFUL, request)
    return _named(found, "estimated")


def _refined(
    crop: Pixels, kernel: Array, request: Request, progress: Callable[[str], None]
) -> Found:
    if kernel.shape[:-2] != (1,) or max(kernel.shape) > min(crop.shape[1:]) / 3:
        raise InputError(
            "--refine-kernel takes one 2-D kernel, of at most a third of the picture's side: "
            "give such a one, or drop the option"
        )
    if better := choice.refine_kernel(as_grey(crop), kernel[0], progress):
        return _named(better, "refined")
    request.note("no better kernel was found than the given one")
    return Found(None)


def _no_kernel(why: choice.NoKernel, request: Request) -> Found:
    outcome = "only denoised" if request.is_plain else "left unchanged"
    request.note(
        f"{_WHY_NONE[why]}, so it is {outcome}: crop it to the blurred part, or give "
        "--kernel auto:disk, auto:shake or the blur itself"
    )
    return Found("none", "identity")


def _named(found: Candidate, how: str) -> Found:
    if found.spec:
        return Found(found.spec, found.spec)
    rows, columns = support(found.kernel)
    # A border of zeros shows that it is not cut off.
    return Found(as_stated(found.kernel, border=1), f"{how}, {columns}×{rows} pixels")
