"""Check a stated kernel against the picture: one estimate, over its family and its width.

The candidates are the stated shape at each of `WIDTHS` and, if that shape is round, the disk or
Gaussian of about its size that a search proposes. All are scored by one fit to the picture's
spectrum (`spectrum.py`). The likeliest is taken, once each change is charged a margin, unless
the restored picture is better without the change (`blind/judge.py`). That judge also hears a round
kernel that the fit leaves in doubt.

A kernel that is too wide is found out by the detail that it could not have passed. A disk's
transfer function has nulls and changes sign, where a Gaussian's only fades. Under the wrong shape
or radius that band is restored reversed, and the picture rings. The nulls show plainly, whereas a
Gaussian's width is confounded with the scene's own softness. So only a disk is ever wider than the
stated kernel.

The constants are from the half "fit" of benchmarks/camera.py.
"""

from typing import Any, NamedTuple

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
from imrestore.estimate.blind.shapes import delta, principal_axes, resized
from imrestore.estimate.crops import crops_by_detail, informative_crops
from imrestore.estimate.spectrum import STATED, WIDTHS, Spectrum, fit_spectrum, width_probabilities
from imrestore.measurements.picture.blurs import narrowed
from imrestore.measurements.picture.moments import moments
from imrestore.measurements.picture.pixels import Pixels

_NARROWING_MARGIN = 12
"""A narrower width must cost this much less than the stated kernel."""
_RIVAL_MARGIN = 4
"""The same for a round kernel, which has passed the tests of its search already."""
_UNBACKED_MARGIN = 0.03
"""A round kernel that misses that margin must win the judge's score by this. Against a right kernel
it gains nothing."""
_LEAST_SIGNAL = 1000
"""If the scene's power is nowhere this many times the noise, as for a checkerboard, the fit says
nothing of the blur."""
_JUDGED_SIDE = 640
_JUDGED_SIDE_IN_KERNELS = 8
"""The judge sees a crop of the larger of these."""
_SAME_RADIUS = 0.04
"""Dark rings give a radius to about this share."""

# Narrower widths.
_PLAINLY_NARROWER = 0.75
"""They count only if the posterior mean width is below this. A little too wide counts as noise."""
_NATURAL_BLUR = 0.7
"""A sharp photograph is this soft already, as a deviation in pixels."""
_REMNANT = 0.35
"""So small a share of a kernel, if it is within that softness, is no blur at all."""

# The round kernel that is proposed. σ is the stated kernel's deviation.
_SMALLEST_SIDE = 96
_SMALLEST_SIDE_IN_SIGMAS = 16
"""A smaller picture cannot show a kernel's shape."""
_CROP_SIDE = 288
_CROP_SIDE_IN_SIGMAS = 48
"""The crop that is searched is the larger of these."""
_LEAST_ROUND_SIGMA = 0.9
"""A smaller disk has no null."""
_MOST_UNLIKE = 0.06
"""A measured kernel is no guess, so a round one must be within this ℓ1 distance of its family's. A
box is about 0.1 from a disk."""
_LARGEST_IN_SIGMAS = 16
"""The side of the largest round kernel that is searched."""
_FAMILY_MARGIN = 0.01
"""What the best of one family must gain over the best of the other, in `Evidence.gain`'s units."""
_RESHAPED = 0.9, 1.2
"""Its σ is within these shares of the stated one, since compression and grain can pass for a
blur."""
_RESIZED = 0.72, 1.35
"""The same from one disk to another, whose nulls are surer evidence."""
_QUICK_GAIN = 0.015
"""A quick fit to rings alone must find this gain, or the search of round kernels is spared."""
_QUICK_SIZES = 21


class CheckedKernel(NamedTuple):
    """The kernel that the picture shows. By default it is the stated one."""

    spec: str | None = None
    """Of a round kernel that takes its place."""
    width: float = 1.0
    """Or else the share of its width to use."""


def check_kernel(
    page: Pixels, white: float, spectrum: Spectrum | None, other_shapes: bool = False
) -> CheckedKernel:
    """Find the kernel that the picture shows, among its own and those near it.

    Args:
        white: The deviation of the white noise.
        spectrum: The page's, as `fit_spectrum` gives it. With a round rival it is fitted again.
        other_shapes: Whether a round kernel may take the stated one's place.
    """
    assert page.kernel is not None
    rival = _round_rival(page) if other_shapes and spectrum else None
    if rival:
        spectrum = fit_spectrum(page, white, rivals=[rival.kernel])
    if spectrum is None or spectrum.sharp[spectrum.cost.argmin()].max() <= _LEAST_SIGNAL:
        return CheckedKernel()
    candidates = [(spectrum.cost[STATED], CheckedKernel())]
    if width_probabilities(spectrum) @ WIDTHS <= _PLAINLY_NARROWER:
        narrower = CheckedKernel(width=_best_width(spectrum, page.kernel))
        candidates.append((spectrum.cost.min() + _NARROWING_MARGIN, narrower))
    if rival:
        candidates.append((spectrum.rival_cost[0] + _RIVAL_MARGIN, CheckedKernel(rival.spec)))
    likeliest = min(candidates, key=lambda candidate: candidate[0])[1]
    if rival and likeliest == CheckedKernel():
        return _judged(page, page.kernel, CheckedKernel(rival.spec), other_shapes, _UNBACKED_MARGIN)
    if likeliest == CheckedKernel() or min(page.shape[1:]) < _SMALLEST_SIDE:
        return likeliest
    return _judged(page, page.kernel, likeliest, other_shapes)


def _judged(
    page: Pixels, kernel: Array, change: CheckedKernel, other_shapes: bool, margin: float = 0.0
) -> CheckedKernel:
    """The best by the judge of blind kernels: the stated one, its `change`, or a ringed disk.

    The stated one has a head start of `margin`.
    """
    from imrestore.estimate.blind.dark_rings import disk_from_rings
    from imrestore.estimate.blind.judge import score
    from imrestore.estimate.blind.view import View

    def as_candidate(channels: Array) -> Candidate:
        square = resized(channels.mean(axis=0), max(channels.shape[1:]) | 1)
        # With a spec it pays no free form's cost.
        return Candidate(square / square.sum(), "stated")

    (crop,) = informative_crops(page, 1, max(_JUDGED_SIDE, _JUDGED_SIDE_IN_KERNELS * page.reach))
    view = View(crop, "stored")  # That is, as it is: it may be in linear light already.
    stated = as_candidate(kernel)._replace(support=margin)
    changed = Candidate.of(change.spec) if change.spec else None
    narrower = narrowed(kernel, change.width)
    rivals = {change: changed or as_candidate(delta()[None] if narrower is None else narrower)}
    sigma = principal_axes(stated.kernel)[0]
    may_be_a_guess = sigma >= _LEAST_ROUND_SIGMA and _resembles(stated.kernel, _disk_of(sigma))
    if other_shapes and may_be_a_guess and not changed:
        ringed = disk_from_rings(view.evidence.periodogram, _LARGEST_IN_SIGMAS * sigma)
        if ringed and abs(principal_axes(ringed.kernel)[0] / sigma - 1) < _SAME_RADIUS:
            stated = stated._replace(support=ringed.support)
        elif ringed:
            rivals[CheckedKernel(ringed.spec)] = ringed
    rivals[CheckedKernel()] = stated
    return max(rivals, key=lambda each: score(view, rivals[each], "stated"))


def _disk_of(sigma: float) -> str:
    return f"disk:{_radius(sigma)}"


def _best_width(spectrum: Spectrum, kernel: Array) -> float:
    best = spectrum.cost.argmin()
    width = float(WIDTHS[best])
    if 0 < best < STATED:  # A parabola may only narrow it: too narrow is mild, and too wide rings.
        near = slice(best - 1, best + 2)
        bend, slope, _ = np.polyfit(WIDTHS[near], spectrum.cost[near], 2)
        width = min(width, float(round(-slope / (2 * bend), 2)))
    deviation = width * moments(abs(kernel).sum(axis=0))[1].max()
    return 0.0 if width <= _REMNANT and deviation < _NATURAL_BLUR else width


def _round_rival(page: Pixels) -> Candidate | None:
    """The best disk or Gaussian, if the stated kernel may be a guess at it."""
    side = min(page.shape[1:])
    if page.kernel is None or len(page.kernel) > 1 or side < _SMALLEST_SIDE:
        return None
    stated = page.kernel[0].astype(np.float32)
    sigma = principal_axes(stated)[0]
    if not _LEAST_ROUND_SIGMA <= sigma <= side / _SMALLEST_SIDE_IN_SIGMAS:
        return None
    is_disk = _resembles(stated, _disk_of(sigma))
    if not (is_disk or _resembles(stated, f"gaussian:{sigma}")):
        return None
    crop = crops_by_detail(page, max(_CROP_SIDE, round(_CROP_SIDE_IN_SIGMAS * sigma)))[-1]
    evidence = Evidence(as_grey(crop))
    if _quick_gain(evidence, sigma, is_disk) < _QUICK_GAIN:
        return None

    disk = best_disk(evidence, _LARGEST_IN_SIGMAS * sigma)
    gaussian = best_gaussian(evidence, _LARGEST_IN_SIGMAS * sigma)
    other, best = sorted((disk, gaussian), key=lambda each: evidence.gain(each.kernel))
    least, most = _RESIZED if is_disk and best is disk else _RESHAPED
    near = least < principal_axes(best.kernel)[0] / sigma < most
    distinct = evidence.gain(best.kernel) > evidence.gain(other.kernel) + _FAMILY_MARGIN
    return best if near and distinct and (is_disk or best is disk) else None


def _quick_gain(evidence: Evidence, sigma: float, is_disk: bool) -> float:
    """Of the best round kernel that might take the stated one's place."""
    sigmas = sigma * np.r_[1, np.geomspace(*_RESIZED, _QUICK_SIZES)][:, None]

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
