"""The vector loops at the register width that this processor does not have."""

import os
import subprocess
import sys

import numpy as np

from imrestore.functions.network import denoise

# LLVM splits or widens vectors to suit the processor, so either width runs anywhere.
SCRIPT = """
import numpy as np
from imrestore.compiled import vectors
vectors.REGISTER = {8: 16, 16: 8}[vectors.REGISTER]
from imrestore.compiled import convolution, fft
from imrestore.functions.network import denoise
from imrestore.operators.fourier import Fourier
assert fft.WIDTH == convolution.LANES // 2 == vectors.REGISTER
x = np.load("x.npy")
fourier = Fourier(x.shape[1:], x.dtype)
spectrum = fourier.forward(x)
np.savez("out.npz", spectrum, fourier.inverse(spectrum.copy()), denoise(x, 0.1))
"""


def test_the_other_width_gives_the_same_values(tmp_path, rng):
    x = rng.random((3, 35, 44), np.float32)
    np.save(tmp_path / "x.npy", x)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, check=True)
    with np.load(tmp_path / "out.npz") as stored:
        spectrum, again, denoised = stored.values()
    np.testing.assert_allclose(spectrum, np.fft.rfft2(x), atol=3e-4)
    np.testing.assert_allclose(again, x, atol=3e-6)
    np.testing.assert_allclose(denoised, denoise(x, 0.1), atol=1e-4)
