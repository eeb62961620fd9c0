"""Kernels that have a spec: defocus, Gaussian softness and a straight streak."""

import math
from typing import NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.picture.blurs import from_spec
from imrestore.options.specs import parse
from imrestore.tuning.blind.evidence import Evidence
from imrestore.tuning.blind.level import SINGLE
from imrestore.tuning.blind.shapes import spread

# A kernel is worth trying as a streak if it is this many times as long as it is wide.
_STRAIGHT = 3.5
# This much of a Gaussian is the sharp picture's, and removing it would only amplify noise.
_OWN_SOFTNESS = 0.35


class Candidate(NamedTuple):
    kernel: Array
    spec: str | None = None

    @classmethod
    def of(cls, spec: str) -> "Candidate":
        kernel = from_spec(parse("kernel", spec))[0]
        return cls((kernel / kernel.sum()).astype(SINGLE), spec)


def _descend(evidence: Evidence, form: str, start: list[float], steps: list[float]) -> Candidate:
    """A compass search over the numbers of a spec."""

    def gain(numbers: Array) -> float:
        return evidence.gain(Candidate.of(form.format(*numbers)).kernel)

    best = np.array(start)
    for share in (1, 1, 0.5, 0.25):
        for step in share * np.diag(steps):
            best = max(best, best - step, best + step, key=gain)
    return Candidate.of(form.format(*best))


def _sizes(least: float, most: float) -> Array:
    return np.exp(np.arange(math.log(least), math.log(max(most, 2 * least)), 0.03))


def best_disk(evidence: Evidence, largest: float) -> Candidate:
    from scipy.special import j1

    radii = _sizes(1.6, largest / 2)[:, None]

    def passed(f: Array) -> Array:
        # The second part fills the nulls as far as depth of field and the step in radius do.
        disk = (2 * j1(radii * f) / (radii * f)) ** 2 + 0.1 / (1 + radii * f) ** 3
        return disk * np.exp(-(f**2) / 12)

    radius = radii[evidence.ring_misfits(passed).argmin(), 0]
    return _descend(evidence, "disk:{:.3g}", [radius], [0.02 * radius])


def best_gaussian(evidence: Evidence, largest: float) -> Candidate:
    sigmas = _sizes(0.3, largest / 8)[:, None]
    misfits = evidence.ring_misfits(lambda f: np.exp(-((sigmas * f) ** 2)) + 1e-7)
    sigma = float(sigmas[misfits.argmin(), 0])
    own = _OWN_SOFTNESS * (sigma > 1)  # A smaller one is all but lost in it.
    return Candidate.of(f"gaussian:{math.sqrt(sigma**2 - own**2):.3g}")


def streaks(evidence: Evidence, kernel: Array) -> list[Candidate]:
    """The best streak near this kernel, if it is much like one."""
    _, (across, along), angle = spread(kernel)
    if along < max(_STRAIGHT * across, 1.2):
        return []
    length = math.sqrt(12 * (along**2 - across**2))
    steps = [0.06 * length, 30 / length]
    return [_descend(evidence, "motion:{:.1f},angle={:.1f}", [length, angle], steps)]
