"""Simulated microscope stacks. Even numbers are for fitting, and odd for reports."""

import numpy as np
from frames import Frame, exposed, scene
from scipy import ndimage, signal

from imrestore.intake.picture.kernels import make_kernel
from imrestore.options.specs import parse

KINDS = ("fibres", "puncta", "cells", "tissue", "rods", "nuclei")
SHAPE, VOXELS = (20, 60, 60), ((0.25, 0.1, 0.1), (0.3, 0.13, 0.13), (0.5, 0.3, 0.3))
BEYOND = 8, 16, 16


def _rods(rng, shape):
    """Thin straight bodies with hard edges, on black."""
    truth, places = np.zeros(shape), np.indices(shape).reshape(3, -1).T
    for _ in range(rng.integers(2, 9) * truth.size // np.prod(SHAPE)):
        offsets, heading = places - rng.uniform(0, shape), rng.normal(size=3) * (0.3, 1, 1)
        along = offsets @ heading / np.linalg.norm(heading)
        depth = rng.uniform(0.2, 1.5) - np.sqrt(abs((offsets**2).sum(axis=1) - along**2))
        truth += ((depth + 0.5).clip(0, 1) * (abs(along) < rng.uniform(8, 30))).reshape(shape)
    return truth + 1e-6


def _nuclei(rng, shape):
    """Thick mottled bodies, on black."""
    truth, places = np.zeros(shape), np.moveaxis(np.indices(shape), 0, -1)
    for _ in range(rng.integers(1, 4)):
        centre, radii = rng.uniform(0.3, 0.7, 3) * shape, rng.uniform(0.1, 0.3, 3) * SHAPE
        truth += np.linalg.norm((places - centre) / radii, axis=-1) < 1
    mottle = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0.8, 2))
    truth = truth.clip(0, 1) * np.exp(rng.uniform(0.1, 0.5) * mottle / mottle.std())
    return ndimage.gaussian_filter(truth, 0.6) + 1e-6


def _scene(kind, rng, shape):
    own = {"rods": _rods, "nuclei": _nuclei}
    return own[kind](rng, shape) if kind in own else scene(kind, rng, shape)


def _psfs(rng, voxel):
    """The stated PSF, and one with a smaller aperture and with aberration."""
    na, colour, kind = rng.uniform(1.0, 1.45), rng.uniform(450, 650), rng.random()
    sigma, deep, off = rng.uniform(1, 2), rng.uniform(1, 2.5), rng.uniform(0.85, 1)
    aberration = f",sample_index={rng.uniform(1.35, 1.47)},depth={rng.uniform(0, 12)}"

    def spec(share, more):
        optics = f"na={na * share},wavelength={colour},index=1.515{more}"
        if kind < 0.8:
            return (
                f"widefield:{optics}"
                if kind < 0.6
                else f"confocal:{optics},excitation={colour - 40},pinhole=1.5"
            )
        return f"gaussian:{sigma / share**0.5},z={deep / share}"

    texts = spec(1, ""), spec(off, aberration)
    return [make_kernel(parse("kernel", text), False, (1, *SHAPE), [], voxel)[0] for text in texts]


def is_flawed(number):
    """Two thirds have an unstated aberration and flicker, and half of those smoothed noise."""
    return number // 12 % 3 > 0


def make_stack(number):
    """Of the kind KINDS[number // 2 % len(KINDS)]. Half are cut from a larger specimen."""
    rng, flawed = np.random.default_rng([3, number]), is_flawed(number)
    kind, (kernel, real) = KINDS[number // 2 % len(KINDS)], _psfs(rng, options(number)["voxel"])
    inner = tuple(slice(m, m + n) for m, n in zip(BEYOND, SHAPE, strict=True))
    if rng.random() < 0.5:
        whole = _scene(kind, rng, tuple(np.add(SHAPE, 2 * np.array(BEYOND))))
    else:  # A specimen that lies within the stack, on black.
        truth = _scene(kind, rng, SHAPE)
        inside = ndimage.gaussian_filter(np.pad(np.ones(np.subtract(SHAPE, 8)), 4), 0.8)
        whole = np.pad((truth - truth.min()) * inside, [(m, m) for m in BEYOND])
    blurred = signal.fftconvolve(whole, real if flawed else kernel, "same")[inner]
    blurred *= 1 + flawed * rng.uniform(0, 0.02) * rng.normal(size=(SHAPE[0], 1, 1))
    smoothing = flawed * rng.uniform(0.5, 0.9) * (rng.random() < 0.5)
    return _seen(whole[inner], blurred, kernel, rng, smoothing)


def _seen(truth, blurred, kernel, rng, smoothing):
    """By a camera, or by a detector that counts photons, as sparse scenes more often are."""
    if smoothing or rng.random() > (0.5 if np.median(truth) < 1e-4 else 0.2):
        return exposed(truth, blurred, kernel, rng, smoothing)
    scale = 10 ** rng.uniform(1.3, 3.5) / blurred.max()
    return Frame(scale * truth, rng.poisson(scale * blurred.clip(0)).astype("u2"), kernel, 1, 0, 0)


def options(number):
    return {"axes": "zyx", "voxel": VOXELS[np.random.default_rng(number).integers(len(VOXELS))]}
