"""Fit the coefficients in estimate/emission_weight.py, on the even-numbered simulated stacks.

With the word `flaws` it fits only the last two, as they are shipped: the others suit exact PSFs,
and refitting them doubles the median loss.
"""

import math
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import stacks
from common import measured
from fit_weights import fit
from frames import psnr

import imrestore
from imrestore.auto.emission import background_noise
from imrestore.auto.kind import Signs
from imrestore.estimate.emission_weight import COEFFICIENTS, emission_features, volume_features

CASES, STEP = 96, 1.0


def curve(case, **options):
    """The features, and PSNR as a parabola in log(weight / σ); None if it shows no emission."""
    options |= {"kernel": case.kernel, "threads": 1}
    data, recipe = measured("deblur", case.frame, options)
    if recipe.groups[0].model.name == "tv":
        return None
    signs, scores, pending = Signs(data), {}, [-1, 0, 1]
    features = emission_features(
        data.some_pages, data.middle, data.contrast, background_noise(signs)
    )
    found = volume_features(data.middle, features, signs.noise.smoothed)
    while pending:
        for k in pending:
            x = imrestore.deblur(case.frame, **options, strength=math.exp(STEP * k))
            scores[k] = psnr(x.image, case.truth)
        best = max(scores, key=scores.get)
        pending = [k for k in (best - 1, best + 1) if k not in scores and abs(k) < 5]
    near = sorted(scores, key=lambda k: abs(k - best))[:3]
    now = found @ COEFFICIENTS
    bend, slope, _ = np.polyfit(near, [scores[k] for k in near], 2)
    # Where the best is the last that was tried, a parabola's peak could be anywhere.
    bend = min(bend, -0.1)
    peak = now + STEP * np.clip(-slope / 2 / bend, best - 1, best + 1)
    return found, bend / STEP**2 * np.poly([peak, peak])


def stack_curve(number):
    return curve(stacks.make_stack(number), **stacks.options(number))


def report(curves):
    table, parabolas = map(np.array, zip(*filter(None, curves), strict=True))
    held = len(table[0]) - 2 if "flaws" in sys.argv else 0
    known = np.exp(table[:, :held] @ COEFFICIENTS[:held])
    coefficients, lost = fit(parabolas, known, table[:, held:])
    print(tuple(coefficients.round(3).tolist()))
    print(
        f"# {len(table)} cases lose {lost.mean():.2f} dB on average, and {lost.max():.2f} at worst"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with ProcessPoolExecutor() as pool:
        report(pool.map(stack_curve, range(0, 2 * CASES, 2)))
