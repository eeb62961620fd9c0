"""The stage that finds or corrects the kernel, where the options ask for that."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.noise import EXACT, GAUSSIAN
from imrestore.measurements.picture.blurs import make_kernel
from imrestore.measurements.picture.pixels import Pixels
from imrestore.options import specs
from imrestore.options.groups import Degradation
from imrestore.tuning.blind import choice
from imrestore.tuning.blind.families import Candidate
from imrestore.tuning.blind.parts import as_grey, telling_parts

_SMALLEST, _WITNESSES = 48, 3
_ADVICE = "crop it to the blurred part, or give --kernel auto:disk, auto:shake or the blur itself"


def with_kernel(
    data: Dataset[Pixels], options: Degradation, progress: Callable[[str], None]
) -> Dataset[Pixels]:
    """A stack's pages all get the kernel of the middle one."""
    page, wanted = data.middle, options.wanted_kernel
    if page.known is not None:
        raise InputError("a kernel cannot be found where there are holes: give --kernel the blur")
    if len(page.shape) > 3:
        raise InputError("--refine-kernel takes a 2-D kernel, not a volume's: drop the option")
    if min(page.shape[1:]) < _SMALLEST:
        raise InputError(
            f"a picture under {_SMALLEST} pixels a side cannot show its blur: give --kernel"
        )
    first, *others = telling_parts(page, 1 + _WITNESSES)
    if page.kernel is not None:
        return _corrected(data, first, page.kernel, progress)
    family, largest = (wanted or {}).get("family"), (wanted or {}).get("size")
    found = choice.estimated(as_grey(first), family, largest, progress)
    if isinstance(found, str):
        return _unblurred(data, found)
    if not family and any(choice.contradicts(as_grey(part), found.kernel) for part in others):
        return _unblurred(data, choice.DOUBTFUL)
    return _under(data, found, "estimated")


def _corrected(
    data: Dataset[Pixels], part: Pixels, guess: Array, progress: Callable[[str], None]
) -> Dataset[Pixels]:
    if guess.shape[:-2] != (1,) or max(guess.shape) > min(part.shape[1:]) / 3:
        raise InputError(
            "--refine-kernel takes one 2-D kernel, of at most a third of the picture's side: "
            "give such a one, or drop the option"
        )
    if found := choice.refined(as_grey(part), guess[0], progress):
        return _under(data, found, "refined")
    return replace(data, notes=[*data.notes, "no better kernel was found than the given one"])


def _under(data: Dataset[Pixels], found: Candidate, how: str) -> Dataset[Pixels]:
    """Just as if the user had given it."""
    kernel: Array | None = found.kernel[None] / np.sum(found.kernel, dtype=np.float64)
    if found.spec:
        kernel = make_kernel(specs.parse("kernel", found.spec), False, data.middle.shape, [])
    rows, columns = np.ptp(np.argwhere(found.kernel), axis=0) + 1
    facts = {**data.facts, "kernel": found.spec or f"{how}, {columns}×{rows} pixels"}
    return replace(data, pages=[replace(page, kernel=kernel) for page in data.pages], facts=facts)


def _unblurred(data: Dataset[Pixels], reason: str) -> Dataset[Pixels]:
    """It is left as it is, unless the user has stated a noise or a weight."""
    facts, outcome = {**data.facts, "kernel": "identity"}, "it is only denoised"
    if not data.ideal and data.middle.noise == GAUSSIAN:
        pages = [replace(page, noise=EXACT, ceiling=None) for page in data.pages]
        data, outcome = replace(data, pages=pages, sigma=0.0), "it is left unchanged"
    return replace(data, facts=facts, notes=[*data.notes, f"{reason}, so {outcome}: {_ADVICE}"])
