"""Twofold super-resolution: a lens blurs the scene, and the sensor keeps every other pixel."""

import numpy as np
from scipy.ndimage import affine_transform
from skimage.data import camera

from imrestore.functions import denoiser, least_squares, total_variation
from imrestore.operators import Convolution, Subsampling
from imrestore.solvers import Problem, minimise

truth = camera()[60:316, 140:396].astype(np.float32)
lens = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256
camera_model = Subsampling(np.s_[::2, ::2], like=truth) @ Convolution(lens, like=truth)
small = np.random.default_rng(0).normal(camera_model(truth), 1)
bicubic = affine_transform(small, [0.5, 0.5], output_shape=truth.shape, mode="grid-wrap")

priors = {
    "total variation": total_variation(0.05, like=truth),
    "the network": denoiser(noise=1, levels=np.geomspace(40, 4, 12)),
}
solutions = {
    name: minimise(Problem([least_squares(camera_model, small), prior], bicubic), reference=truth)
    for name, prior in priors.items()
}

if __name__ == "__main__":
    for name, solution in solutions.items():
        print(f"{name}: {solution.log['isnr'][-1]:.1f} dB better than bicubic")
