"""Fit the coefficients in imrestore/estimate/weights.py, on pictures that scikit-image ships.

For random degradations it measures PSNR against weight, then finds the coefficients that lose the
least. The pictures of docs/quality.md are not used.
"""

import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import skimage.data
from common import measured
from scipy import ndimage, optimize
from skimage.color import rgb2gray
from skimage.transform import downscale_local_mean

import imrestore
from imrestore.estimate.noise import estimate_white_noise
from imrestore.estimate.weights import features
from imrestore.files.degradations import load
from imrestore.intake.picture.kernels import make_kernel
from imrestore.measurements.picture.blurs import blur
from imrestore.options.groups import Degradation

NAMES = "camera astronaut chelsea coffee coins rocket stereo_motorcycle immunohistochemistry"
PICTURES = [*NAMES.split() * 2, "brick", "grass", "text", "moon", "page", "hubble_deep_field"]
SIDE, CASES = 144, 420


def shake(rng):
    """The path of a trembling hand."""
    path = ndimage.gaussian_filter1d(rng.normal(size=(2, 400)).cumsum(axis=1), 12)
    path -= path.mean(axis=1, keepdims=True)
    path *= rng.uniform(4, 11) / abs(path).max()
    visits = np.histogram2d(*path, bins=25, range=[(-12.5, 12.5)] * 2)[0]
    return ndimage.gaussian_filter(visits, 0.5, truncate=2)


def make_case(seed):
    """The truth, and a degraded 8-bit picture with its task and options."""
    rng = np.random.default_rng(seed)
    picture = getattr(skimage.data, PICTURES[seed % len(PICTURES)])()
    picture = np.atleast_3d(picture[0] if isinstance(picture, tuple) else picture).astype(float)
    if picture.shape[2] == 3 and rng.random() < 0.7:
        picture = rgb2gray(picture)[..., None]
    if min(picture.shape[:2]) > 2 * SIDE and rng.random() < 0.65:
        picture = downscale_local_mean(picture, (2, 2, 1))[:-1, :-1]
    i, j = (rng.integers(n - SIDE + 1) for n in picture.shape[:2])
    truth = np.moveaxis(picture[i : i + SIDE, j : j + SIDE], -1, 0)
    if rng.random() < 0.2:
        truth = truth * 255 / max(np.quantile(truth, 0.75), 60)
        truth = np.minimum(truth, 255) if rng.random() < 0.5 else truth
    specs = [f"uniform:{rng.integers(3, 12)}", f"gaussian:{rng.uniform(0.7, 3)}", shake(rng)]
    specs += [f"motion:{rng.uniform(5, 21)},angle={rng.uniform(0, 180)}", "identity"]
    options = {"kernel": specs[rng.choice(5, p=[0.22, 0.24, 0.32, 0.1, 0.12])]}
    kernel = make_kernel(load(Degradation(**options))["kernel"], False, truth.shape, [])
    sigma = np.exp(rng.uniform(np.log(2 if kernel is None else 0.5), np.log(20)))
    blurred = truth if kernel is None else blur(truth, kernel, periodic=False)
    b = np.clip(np.rint(blurred + sigma * rng.normal(size=truth.shape)), 0, 255).astype(np.uint8)
    if rng.random() < (0.5 if kernel is None else 0.08):
        options |= {"mask": rng.random((SIDE, SIDE)) < rng.uniform(0.1, 0.8), "noise": sigma}
    return truth, b, "inpaint" if "mask" in options else "deblur", options | {"axes": "cyx"}


def case_features(seed):
    _, b, task, options = make_case(seed)
    data, _ = measured(task, b, options | {"tv_weight": 1})
    sigma = options.get("noise") or estimate_white_noise(data.pages)
    return sigma, features(data.pages, sigma)


def curves(seed):
    """For each model, PSNR at weights a factor of 1.7 apart, on both sides of the best."""
    truth, b, task, options = make_case(seed)
    sigma, found = case_features(seed)
    centre, result = np.log(0.25 * sigma) + 0.5 * found[1], {}
    for model in ("tv", "wavelet"):
        scores, pending = {}, [-1, 0, 1]
        while pending and len(scores) < 9:
            for k in pending:
                own = {f"{model}_weight": np.exp(centre + 0.53 * k), "iterations": 60, "threads": 1}
                x = getattr(imrestore, task)(b, **options, **own).image
                scores[k] = -10 * np.log10(np.mean((x.clip(0, 255) - truth.clip(0, 255)) ** 2))
            best = max(scores, key=scores.get)
            pending = [k for k in (best - 1, best + 1) if k not in scores]
        near = sorted(scores, key=lambda k: abs(k - best))[:3]
        result[model] = np.polyfit([centre + 0.53 * k for k in near], [scores[k] for k in near], 2)
        centre += 0.53 * best
    return result


def fit(parabolas, sigmas, table):
    """Minimise the loss in dB, taking each curve as a parabola, with large losses weighing more."""
    bend = np.maximum(-parabolas[:, 0], 0.02)
    best = (parabolas[:, 1] / (2 * bend) - np.log(sigmas)).clip(-8, 3)

    def losses(coefficients):
        return np.minimum(bend, 3) * (table @ coefficients - best) ** 2

    def cost(coefficients):
        return np.mean(losses(coefficients) ** 1.3) + 1e-4 * np.sum(coefficients[1:] ** 2)

    coefficients = optimize.minimize(cost, np.linalg.lstsq(table, best)[0]).x
    return coefficients, losses(coefficients)


if __name__ == "__main__":
    cache = Path(sys.argv[1]) if sys.argv[1:] else None  # Keeps the curves while features change.
    with ProcessPoolExecutor() as pool:
        known = cache and cache.exists()
        curves_found = (
            pickle.loads(cache.read_bytes()) if known else list(pool.map(curves, range(CASES)))
        )
        if cache:
            cache.write_bytes(pickle.dumps(curves_found))
        sigmas, table = map(np.array, zip(*pool.map(case_features, range(CASES)), strict=True))
    for model in ("tv", "wavelet"):
        coefficients, lost = fit(np.array([each[model] for each in curves_found]), sigmas, table)
        print(f'"{model}": {tuple(coefficients.round(3).tolist())},')
        print(f"# loses {lost.mean():.2f} dB on average, {np.quantile(lost, 0.99):.2f} at 99%")
