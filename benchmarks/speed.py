"""TV deblurring to within 0.1% of the optimal objective, against hand-tuned SPORCO."""

import time
import tracemalloc

import numpy as np
import skimage.data
from scipy import ndimage
from sporco.admm.tvl2 import TVL2Deconv

import imrestore

WEIGHT = 0.025
rng = np.random.default_rng(0)
truth = skimage.data.camera().astype(float)
b = (ndimage.uniform_filter(truth, 9, mode="wrap") + 0.56 * rng.normal(size=truth.shape)).astype(
    "f4"
)


def objective(x):
    x = x.astype(float)
    fit = np.sum((ndimage.uniform_filter(x, 9, mode="wrap") - b) ** 2) / 2
    return fit + WEIGHT * np.hypot(np.roll(x, -1, 0) - x, np.roll(x, -1, 1) - x).sum()


def ours(iterations):
    options = {"tv_weight": WEIGHT, "boundary": "periodic", "iterations": iterations, "tol": 0}
    return imrestore.deblur(b, "uniform:9", **options).image


def sporco(iterations, rho):
    # SPORCO takes backward differences and an uncentred kernel.
    shifted = np.roll(b[::-1, ::-1], (4, 4), (0, 1))
    options = {"MaxMainIter": iterations, "rho": rho, "AutoRho": {"Enabled": False}}
    options |= {"RelaxParam": 1.8, "FastSolve": True, "RelStopTol": 0}
    kernel = np.full((9, 9), 1 / 81, "f4")
    return TVL2Deconv(kernel, shifted, WEIGHT, TVL2Deconv.Options(options)).solve()[::-1, ::-1]


def seconds(solve, target):
    count = next(k for k in range(14, 60) if objective(solve(k)) <= target)
    times = []
    for _ in range(5):
        began = time.perf_counter()
        solve(count)
        times.append(time.perf_counter() - began)
    return min(times), count


target = 1.001 * objective(ours(1000))
mine = seconds(ours, target)
theirs = min(seconds(lambda k, f=f: sporco(k, f * WEIGHT), target) for f in (0.09, 0.12))
print(f"imrestore {mine}, SPORCO {theirs}: {theirs[0] / mine[0]:.1f} times as fast")
for boundary in ("periodic", "unknown"):
    large = np.tile(b, (4, 4))
    tracemalloc.start()
    imrestore.deblur(large, "uniform:9", model="tv", boundary=boundary, iterations=10)
    print(f"{boundary}: {tracemalloc.get_traced_memory()[1] / large.size:.0f} bytes per pixel")
    tracemalloc.stop()
