"""Correct a photographer's guess at a round blur: a Gaussian to a disk, or a disk to either.

A disk's transfer function has nulls and changes sign, where a Gaussian's only fades. Under the
wrong shape or radius that band is restored reversed, and the picture rings. The nulls show plainly
in the spectrum, whereas a Gaussian's width is confounded with the scene's own softness.

The constants are from the 515 round kernels among 840 cases of the half "fit" of
benchmarks/camera.py. They change no kernel there that was right.
"""

from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.estimate.blind.evidence import Evidence
from imrestore.estimate.blind.families import (
    Candidate,
    best_disk,
    best_gaussian,
    disk_transfer,
    gaussian_transfer,
)
from imrestore.estimate.blind.parts import as_grey
from imrestore.estimate.blind.shapes import principal_axes, resized
from imrestore.estimate.crops import crops_by_detail
from imrestore.measurements.picture.pixels import Pixels

_LEAST_SIGMA, _MOST_UNLIKE = 0.9, 0.06
"""Under this deviation σ a disk has no null. A measured kernel is no guess, so it must be within
this share of a family's, in ℓ1 norm. A box is about 0.1 from a disk."""
_SMALLEST, _LEAST_IN_SIGMAS, _SIDE, _SIDE_IN_SIGMAS, _SEARCHED = 96, 16, 288, 48, 16
"""The least side that can tell, that of the part which is asked, and of the kernels, in σ."""
_OVER_STATED, _OVER_RIVAL = 0.05, 0.01
"""What a kernel must gain over the stated one, and over the best of the other family."""
_RESHAPED, _RESIZED = (0.9, 1.2), (0.72, 1.35)
"""Its σ must be these shares of the stated one: compression and grain can pass for another blur."""
_GLANCE, _GLANCED_SIZES = 0.015, 21
"""A quick fit to rings alone, at so many sizes, must find this gain, or the search is spared."""


def corrected(page: Pixels) -> str | None:
    """The spec of the kernel that the page's own plainly stands for, if there is one."""
    side = min(page.shape[1:])
    if page.kernel is None or len(page.kernel) > 1 or side < _SMALLEST:
        return None
    stated = page.kernel[0].astype(np.float32)
    if not _LEAST_SIGMA <= (sigma := principal_axes(stated)[0]) <= side / _LEAST_IN_SIGMAS:
        return None
    is_disk = _resembles(stated, f"disk:{_radius(sigma)}")
    if not (is_disk or _resembles(stated, f"gaussian:{sigma}")):
        return None
    part = crops_by_detail(page, max(_SIDE, round(_SIDE_IN_SIGMAS * sigma)))[-1]
    evidence = Evidence(as_grey(part))
    if _gain_at_a_glance(evidence, sigma, is_disk) < _GLANCE:
        return None
    disk, gaussian = (best(evidence, _SEARCHED * sigma) for best in (best_disk, best_gaussian))
    rival, found = sorted((disk, gaussian), key=lambda each: evidence.gain(each.kernel))
    least, most = _RESIZED if is_disk and found is disk else _RESHAPED
    bar = max(evidence.gain(stated) + _OVER_STATED, evidence.gain(rival.kernel) + _OVER_RIVAL)
    near = least < principal_axes(found.kernel)[0] / sigma < most
    sure = evidence.gain(found.kernel) > bar and (is_disk or found is disk)
    return found.spec if near and sure else None


def _gain_at_a_glance(evidence: Evidence, sigma: float, is_disk: bool) -> float:
    """Of the best kernel that might take the stated one's place."""
    sigmas = sigma * np.r_[1, np.geomspace(*_RESIZED, _GLANCED_SIZES)][:, None]

    def transfer(f: Array) -> Array:
        return np.vstack([disk_transfer(_radius(sigmas) * f), gaussian_transfer(sigmas * f)]) ** 2

    disks, gaussians = evidence.radial_costs(transfer).reshape(2, -1)
    return float(disks[0] - min(*disks, *gaussians) if is_disk else gaussians[0] - disks.min())


def _radius(sigma: Any) -> Any:
    """Of the disk with this deviation, to whose variance a pixel's own width adds 1/12."""
    return 2 * np.sqrt(sigma**2 - 1 / 12)


def _resembles(kernel: Array, spec: str) -> bool:
    side = max(kernel.shape) | 1
    difference = resized(kernel, side) - resized(Candidate.of(spec).kernel, side)
    return bool(abs(difference).sum() <= _MOST_UNLIKE)
