"""Fit the constants in estimate/equivalent_noise.py, on the half "fit" of the simulated camera.

For each case it measures PSNR against TV's weight, and then finds the constants that lose least.
Both the curves and the features are under the kernel as stated. Cases in which `auto` would change
that kernel are left out. A file named on the command line keeps those curves for the next run.
"""

import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from camera import KINDS, make_case, psnr
from common import measured
from scipy import interpolate, optimize

import imrestore
from imrestore.estimate import equivalent_noise as error
from imrestore.estimate.kernel_check import CheckedKernel, check_kernel
from imrestore.estimate.noise import estimate_white_noise
from imrestore.estimate.spectrum import fit_spectrum
from imrestore.estimate.weights import best_weights

CASES = 70 * len(KINDS)
STEPS = np.linspace(-9, 11, 81)  # The weight is 0.25 times 2 to this power.
NOISES = 3.0 ** np.arange(4)


def options(number, case):
    light = "linear" if KINDS[number % len(KINDS)].startswith("camera") else "stored"
    return {"kernel": case.kernel, "kernel_width": 1, "light": light, "threads": 1}


def curve(number):
    """PSNR at steps on both sides of the best, and the weight rule's step at several noises."""
    case, scores = make_case("fit", number), {}
    pending, given = [-1, 0, 1], options(number, case)
    while pending:
        for step in pending:
            x = imrestore.deblur(case.observed, **given, iterations=50, tv_weight=2.0 ** (step - 2))
            scores[step] = psnr(x.image, case.truth)
        best = max(scores, key=scores.get)
        pending = [s for s in range(max(best - 2, -7), min(best + 3, 10)) if s not in scores]
    page, sigma = observe(number, case)
    rule = [np.log2(4 * best_weights([page], sigma * each)[1]) for each in NOISES]
    return scores, rule, psnr(case.observed, case.truth)


def observe(number, case):
    data, _ = measured("deblur", case.observed, options(number, case))
    return data.middle, estimate_white_noise(data.pages)


def errors(number):
    """At 160 frequencies; None if the kernel would be changed."""
    case = make_case("fit", number)
    page, white = observe(number, case)
    spectrum = fit_spectrum(page, white)
    if page.kernel is not None and check_kernel(page, white, spectrum, True) != CheckedKernel():
        return None
    found = error.errors_of(spectrum, case.extension != "png")
    some = np.linspace(0, found.area.size - 1, 160).astype(int)
    return [each[some] if each.size > 1 else each for each in found]


def on_every_step(scores):
    steps = sorted(scores)
    values = np.array([scores[step] for step in steps])
    below, above = (steps[0] - STEPS).clip(0), (STEPS - steps[-1]).clip(0)
    beyond = max(values[1] - values[0], 0) * below + max(values[-2] - values[-1], 0) * above
    return interpolate.pchip_interpolate(steps, values, STEPS.clip(steps[0], steps[-1])) - beyond


def along_rows(table, places):
    """Each row at its own fractional index, extended in a line."""
    i, rows = places.astype(int).clip(0, table.shape[1] - 2), np.arange(len(table))
    return table[rows, i] * (1 + i - places) + table[rows, i + 1] * (places - i)


if __name__ == "__main__":
    cache = Path(sys.argv[1]) if sys.argv[1:] else None
    with ProcessPoolExecutor() as pool:
        known = cache and cache.exists()
        curves = pickle.loads(cache.read_bytes()) if known else list(pool.map(curve, range(CASES)))
        if cache:
            cache.write_bytes(pickle.dumps(curves))
        found = list(pool.map(errors, range(CASES), chunksize=12))
    kept = np.flatnonzero([each is not None for each in found])
    table = error.Errors(*map(np.array, zip(*(found[i] for i in kept), strict=True)))
    scores, rules, before = zip(*(curves[i] for i in kept), strict=True)
    scores, kinds = np.array(list(map(on_every_step, scores))), kept % len(KINDS)

    def results(logarithms):
        noise = error.equivalent_noise(table, error.Constants(*np.exp(logarithms)))
        steps = along_rows(np.array(rules), np.log(noise) / np.log(3))
        return along_rows(scores, (4 * (steps - STEPS[0])).clip(0, len(STEPS) - 1))

    def cost(logarithms):
        """White noise must keep what the weight rule gives it, and harm is worse than a loss."""
        ours = results(logarithms)
        loss = (scores.max(axis=1) - ours).clip(0) ** 1.3 * np.where(kinds == 0, 8, 1)
        return np.mean(loss + 8 * (before - ours).clip(0)) + 1e-3 * np.sum(
            (logarithms - first) ** 2
        )

    first = np.log(error.FITTED)
    best = optimize.minimize(cost, first, options={"eps": 0.02, "maxiter": 80}).x
    print(f"FITTED = Constants({', '.join(f'{each:.3g}' for each in np.exp(best))})")
    for number, kind in enumerate(KINDS):
        ours, own = results(best), kinds == number
        loss, harmed = np.mean((scores.max(axis=1) - ours)[own]), (before - ours > 0.3)[own].sum()
        print(f"# {kind}: {own.sum()} cases lose {loss:.2f} dB to the best weight; {harmed} harmed")
