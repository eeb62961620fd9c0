"""Simulated microscope stacks. Even numbers are for fitting, and odd for reports."""

import camera
import numpy as np
from frames import Frame, exposed, scene
from scipy import ndimage, signal

from imrestore.measurements.picture.blurs import make_kernel
from imrestore.options.specs import parse

KINDS = ("fibres", "puncta", "cells", "tissue", "rods", "rods")
SHAPE, VOXEL = (20, 60, 60), (0.25, 0.1, 0.1)


def _rods(rng, shape):
    """Thin straight bodies with hard edges, on black."""
    truth, places = np.zeros(shape), np.indices(shape).reshape(3, -1).T
    for _ in range(rng.integers(2, 9) * truth.size // np.prod(SHAPE)):
        offsets, heading = places - rng.uniform(0, shape), rng.normal(size=3) * (0.3, 1, 1)
        along = offsets @ heading / np.linalg.norm(heading)
        depth = rng.uniform(0.2, 1.5) - np.sqrt(abs((offsets**2).sum(axis=1) - along**2))
        truth += ((depth + 0.5).clip(0, 1) * (abs(along) < rng.uniform(8, 30))).reshape(shape)
    return truth + 1e-6


def _scene(kind, rng, shape):
    return _rods(rng, shape) if kind == "rods" else scene(kind, rng, shape)


def _psf(rng):
    na, colour = rng.uniform(1.0, 1.45), rng.uniform(450, 650)
    spec = rng.choice(
        [
            f"widefield:na={na},wavelength={colour},index=1.515",
            f"confocal:na={na},wavelength={colour},excitation={colour - 40},index=1.515"
            ",pinhole=1.5",
            f"gaussian:{rng.uniform(1, 2)},z={rng.uniform(1, 2.5)}",
        ],
        p=[0.6, 0.2, 0.2],
    )
    return make_kernel(parse("kernel", spec), False, (1, *SHAPE), [], VOXEL)[0]


def make_stack(number):
    """Of the kind KINDS[number // 2 % len(KINDS)]. Half are cut from a larger specimen."""
    rng = np.random.default_rng([3, number])
    kind, kernel = KINDS[number // 2 % len(KINDS)], _psf(rng)
    if rng.random() < 0.5:
        whole = _scene(kind, rng, tuple(np.add(SHAPE, kernel.shape) - 1))
        truth = whole[
            *(slice(m // 2, m // 2 + n) for m, n in zip(kernel.shape, SHAPE, strict=True))
        ]
        return _seen(truth, signal.fftconvolve(whole, kernel, "valid"), kernel, rng)
    truth = _scene(kind, rng, SHAPE)
    if rng.random() < 0.5:  # A specimen that lies within the stack, on black.
        inside = np.pad(np.ones(np.subtract(SHAPE, 8)), 4)
        truth = (truth - truth.min()) * ndimage.gaussian_filter(inside, 0.8)
    return _seen(truth, camera.blurred(truth, kernel), kernel, rng)


def _seen(truth, blurred, kernel, rng):
    """By a camera, or by a detector that counts photons, as sparse scenes more often are."""
    if rng.random() > (0.6 if np.median(truth) < 1e-4 else 0.3):
        return exposed(truth, blurred, kernel, rng)
    scale = 10 ** rng.uniform(1.3, 3.5) / blurred.max()
    return Frame(scale * truth, rng.poisson(scale * blurred.clip(0)).astype("u2"), kernel, 1, 0, 0)


def options(number):
    """Half are told their voxel's shape."""
    return {"axes": "zyx", "voxel": VOXEL if number // 12 % 2 else None}
