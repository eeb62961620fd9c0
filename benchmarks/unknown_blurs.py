"""Photographs whose blur is not told: shaken, defocused, sharp, or blurred only in part.

They come from camera.py's photographs, in the same two halves.
"""

import numpy as np
from camera import HALVES, Case, blurred, disk, exposed, gaussian, saved, sharp_picture, traced
from scipy import ndimage

BLURRED = ("shake", "shake, noisy", "shake, camera", "defocus", "softness", "defocus, camera")
KINDS = (*BLURRED, "sharp", "moving subject")


def wandering(rng, length):
    """A hand's path of this extent, at an uneven speed: from a streak to a knot."""
    speed = ndimage.gaussian_filter1d(rng.normal(size=(2, 600)), rng.uniform(25, 90))
    path = (speed + speed.std() * rng.normal(size=(2, 1)) * 0.6).cumsum(axis=1)
    path -= path.mean(axis=1, keepdims=True)
    return traced(path * length / np.ptp(path, axis=1).max())


def _in_focus(half, rng):
    """Many wallpapers are soft, and removing that softness would count as an error."""
    while True:
        picture = sharp_picture(half, rng, (320, 520))
        both = np.concatenate([picture, picture.swapaxes(0, 1)], axis=1)
        fine, coarse = (np.mean((both[n:] - both[:-n]) ** 2) for n in (1, 4))
        if fine > 0.16 * coarse and coarse > 150:
            return picture


def _kernel(kind, rng, side):
    if kind.startswith("shake") or kind == "moving subject":
        return wandering(rng, side * np.exp(rng.uniform(np.log(0.02), np.log(0.1))))
    if kind == "softness" or (kind == "defocus, camera" and rng.random() < 0.3):
        return gaussian(rng.uniform(0.9, 3))
    return np.ones((1, 1)) if kind == "sharp" else disk(rng.uniform(2, 9))


def make_case(half, number):
    """Case `number` is of the kind KINDS[number % len(KINDS)]. Its kernel is the true one."""
    kind, rng = KINDS[number % len(KINDS)], np.random.default_rng([2 + HALVES.index(half), number])
    truth = _in_focus(half, rng)
    kernel = _kernel(kind, rng, len(truth))
    # The blur's own surroundings are real, and not mirrored.
    inner = (slice(len(kernel) // 2, len(truth) - len(kernel) // 2),) * 2
    if kind.endswith("camera"):
        picture = exposed(truth, kernel, rng)[inner]
        file = saved(picture, "jpeg", True, quality=int(rng.integers(85, 98)))
        return Case(truth[inner], *file, kernel)
    picture = blurred(truth, kernel)
    if kind == "moving subject":
        places = np.indices(truth.shape[:2]) / len(truth) - rng.uniform(0.35, 0.65, (2, 1, 1))
        subject = (np.hypot(*places / rng.uniform(0.2, 0.42, (2, 1, 1))) < 1).astype(float)
        subject = blurred(subject, kernel).reshape(subject.shape + (1,) * (truth.ndim - 2))
        picture = subject * picture + (1 - subject) * truth
    level = rng.uniform(3, 5) if kind == "shake, noisy" else rng.uniform(0.5, 2.5)
    picture = (picture + level * rng.normal(size=truth.shape))[inner]
    if kind != "shake, noisy" and rng.random() < 0.3:
        return Case(
            truth[inner], *saved(picture, "jpeg", quality=int(rng.integers(85, 98))), kernel
        )
    return Case(truth[inner], *saved(picture, "png"), kernel)
