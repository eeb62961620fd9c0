"""Find or correct the kernel, where the options ask for that."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from imrestore.errors import InputError
from imrestore.estimate.blind import choice
from imrestore.estimate.blind.families import Candidate
from imrestore.estimate.blind.parts import as_grey
from imrestore.estimate.blind.roll import rolled
from imrestore.estimate.crops import informative_windows
from imrestore.measurements.picture.pixels import Pixels
from imrestore.options.groups import Degradation

_SMALLEST, _WITNESSES = 48, 3
"""The least side that gives the search two scales; and how many other parts may contradict it."""
_ADVICE = "crop it to the blurred part, or give --kernel auto:disk, auto:shake or the blur itself"
_WHY_NOT = {
    "sharp": "the picture is sharp, or blurred only in places",
    "not found": "the picture is blurred, but no kernel was found",
    "rings": "the picture seems blurred, but the kernel that was found would ring",
    "doubtful": "the picture seems blurred, but no one kernel explains it, as when a subject moves",
}


class Found(NamedTuple):
    kernel: str | list[Any] | None
    """As in `Formation`."""
    name: str | None
    reason: str = ""
    """If there is no kernel, it has a gap for what becomes of the picture."""


def found_kernel(page: Pixels, options: Degradation, progress: Callable[[str], None]) -> Found:
    if page.is_volume:
        raise InputError("--refine-kernel takes a 2-D kernel, not a volume's: drop the option")
    if min(page.shape[1:]) < _SMALLEST:
        raise InputError(
            f"a picture under {_SMALLEST} pixels a side cannot show its blur: give --kernel"
        )
    windows = informative_windows(page, 1 + _WITNESSES)
    first, *others = map(page.crop, windows)
    if (guess := page.kernel) is not None:
        if guess.shape[:-2] != (1,) or max(guess.shape) > min(first.shape[1:]) / 3:
            raise InputError(
                "--refine-kernel takes one 2-D kernel, of at most a third of the picture's side: "
                "give such a one, or drop the option"
            )
        if better := choice.refine_kernel(as_grey(first), guess[0], progress):
            return _as_given(better, "refined")
        return Found(None, None, "no better kernel was found than the given one")
    family, largest = map((options.wanted_kernel or {}).get, ("family", "size"))
    found = choice.estimate_kernel(first, family, largest, progress)
    if not isinstance(found, choice.NoKernel):
        if found.shaken and (grid := rolled(page, found.kernel, windows[0])) is not None:
            name = "estimated, a grid of {}×{} kernels".format(*grid.shape)
            reason = "the camera also turned, so the blur varies across the picture"
            return Found(grid.astype(float).round(8).tolist(), name, reason)
        if family or not any(choice.contradicts(as_grey(part), found.kernel) for part in others):
            return _as_given(found, "estimated")
        found = choice.NoKernel.DOUBTFUL
    return Found("none", "identity", f"{_WHY_NOT[found.value]}, so it is {{}}: {_ADVICE}")


def _as_given(found: Candidate, how: str) -> Found:
    """A border of zeros shows that it is not cut off."""
    rows, columns = np.ptp(np.argwhere(found.kernel), axis=0) + 1
    numbers = np.pad(found.kernel, 1).astype(float).round(8).tolist()
    return Found(found.spec or numbers, found.spec or f"{how}, {columns}×{rows} pixels")
