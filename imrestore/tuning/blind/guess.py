"""Whether a photographer's Gaussian is really a disk of defocus, or the reverse.

A disk's transfer function has nulls and changes sign, where a Gaussian's only fades. Under the
wrong one that band is restored reversed, and the picture rings.

The constants are from the 515 round kernels among 840 cases of the half "fit" of
benchmarks/camera.py. They change no kernel there whose shape was right.
"""

import math

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.picture.pixels import Pixels
from imrestore.tuning.blind.evidence import Evidence
from imrestore.tuning.blind.families import Candidate, best_disk, best_gaussian
from imrestore.tuning.blind.parts import as_grey
from imrestore.tuning.blind.shapes import principal_axes, resized
from imrestore.tuning.crops import crops_by_detail

_LEAST_SIGMA, _MOST_UNLIKE = 0.9, 0.1
"""Under this deviation σ a disk has no null. A measured kernel is no guess, so it must be within
this share of a family's, in ℓ1 norm."""
_SMALLEST, _LEAST_IN_SIGMAS, _SIDE, _SIDE_IN_SIGMAS, _SEARCHED = 96, 16, 288, 48, 16
"""The least side that can tell, that of the part which is asked, and of the kernels, in σ."""
_OVER_STATED, _OVER_FAMILY, _SIZES = 0.05, 0.01, (0.9, 1.2)
"""What the other shape must gain over the stated kernel, and over the best of that one's family.
Its σ must be these shares of the stated one: compression and grain can pass for a smaller blur."""


def other_shape(page: Pixels) -> str | None:
    """The spec of the kernel that the page's own plainly stands for, if there is one."""
    side = min(page.shape[1:])
    if page.kernel is None or len(page.kernel) > 1 or side < _SMALLEST:
        return None
    stated = page.kernel[0].astype(np.float32)
    if not _LEAST_SIGMA <= (sigma := principal_axes(stated)[0]) <= side / _LEAST_IN_SIGMAS:
        return None
    if _resembles(stated, f"gaussian:{sigma}"):
        own, other = best_gaussian, best_disk
    elif _resembles(stated, f"disk:{2 * math.sqrt(sigma**2 - 1 / 12)}"):  # A pixel adds 1/12.
        own, other = best_disk, best_gaussian
    else:
        return None
    part = crops_by_detail(page, max(_SIDE, round(_SIDE_IN_SIGMAS * sigma)))[-1]
    evidence = Evidence(as_grey(part))
    found = other(evidence, _SEARCHED * sigma)
    gain, size = evidence.gain(found.kernel), principal_axes(found.kernel)[0] / sigma
    if gain < evidence.gain(stated) + _OVER_STATED or not _SIZES[0] < size < _SIZES[1]:
        return None
    rival = evidence.gain(own(evidence, _SEARCHED * sigma).kernel)
    return found.spec if gain > rival + _OVER_FAMILY else None


def _resembles(kernel: Array, spec: str) -> bool:
    side = max(kernel.shape) | 1
    difference = resized(kernel, side) - resized(Candidate.of(spec).kernel, side)
    return bool(abs(difference).sum() <= _MOST_UNLIKE)
