"""Fit the coefficients in imrestore/tuning/emission.py, on the even-numbered simulated frames.

With the word `stacks` it fits those for volumes.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import stacks
from common import measured
from fit_weights import fit
from frames import make_frame, psnr

import imrestore
from imrestore.tuning import emission

CASES, STEP = 96, 1.0


def curve(case, **options):
    """The features, and PSNR as a parabola in log(weight / σ); None if it shows no emission."""
    options |= {"kernel": case.kernel, "threads": 1}
    data, recipe = measured("deblur", case.frame, options)
    if recipe.groups[0].model.name == "tv":
        return None
    found, scores, pending = (
        emission.features(data, emission.Sensor(data).deviation)[0],
        {},
        [-1, 0, 1],
    )
    while pending:
        for k in pending:
            x = imrestore.deblur(case.frame, **options, strength=math.exp(STEP * k))
            scores[k] = psnr(x.image, case.truth)
        best = max(scores, key=scores.get)
        pending = [k for k in (best - 1, best + 1) if k not in scores and abs(k) < 5]
    near = sorted(scores, key=lambda k: abs(k - best))[:3]
    now = found @ emission.COEFFICIENTS[case.frame.ndim]
    return found, np.polyfit([now + STEP * k for k in near], [scores[k] for k in near], 2)


def frame_curve(number):
    return curve(make_frame(number))


def stack_curve(number):
    return curve(stacks.make_stack(number), **stacks.options(number))


def report(curves):
    table, parabolas = map(np.array, zip(*filter(None, curves), strict=True))
    coefficients, lost = fit(parabolas, np.ones(len(table)), table)
    print(tuple(coefficients.round(3).tolist()))
    print(
        f"# {len(table)} cases lose {lost.mean():.2f} dB on average, and {lost.max():.2f} at worst"
    )


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        report(
            pool.map(stack_curve if "stacks" in sys.argv else frame_curve, range(0, 2 * CASES, 2))
        )
