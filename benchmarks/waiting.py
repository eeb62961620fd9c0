"""How long the plain command takes as a whole process, for docs/performance.md.

With the words `rival FILE`, it is the scikit-image script that the command is set against.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

PHOTOGRAPHS = "Bridge", "Dragonfly", "Wine", "picosdeeuropa", "sunset"
BRIGHTER = np.float32(1.08)
COMMANDS = {
    "`--model tv`": "--kernel kernel.npy --model tv",
    "Default": "--kernel kernel.npy",
    "Default, finding the kernel": "",
}


def rival(path):
    from skimage.restoration import richardson_lucy

    picture, kernel = np.atleast_3d(tifffile.imread(path)) / np.float32(255), np.load("kernel.npy")
    reach = len(kernel)
    for plane in np.moveaxis(picture, 2, 0):
        restored = richardson_lucy(np.pad(plane, reach, "symmetric"), kernel, 30)
        plane[...] = restored[reach:-reach, reach:-reach]
    tifffile.imwrite("rival.tif", np.rint(255 * picture).astype(np.uint8).squeeze())


def seconds(*words, **environment):
    began = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, env=os.environ | environment)
    return time.perf_counter() - began


def ours(words, **environment):
    return seconds("-m", "imrestore", *words.split(), "-q", "--overwrite", **environment)


def save_shaken(truth, kernel):
    from scipy import signal

    clean = signal.oaconvolve(np.atleast_3d(truth).astype("f4"), kernel[..., None], "valid")
    clean += 2 * np.random.default_rng(0).standard_normal(clean.shape, "f4")
    tifffile.imwrite("in.tif", np.rint(clean).clip(0, 255).astype(np.uint8).squeeze())


def truth(name, megapixels, mode):
    """A real photograph, reduced and brightened so that its highlights clip."""
    from PIL import Image

    (path,) = Path("/usr/share/backgrounds").glob(f"{name}_by_*.jpg")  # As camera.py installs it.
    picture = Image.open(path).convert(mode)
    scale = (1e6 * megapixels / picture.width / picture.height) ** 0.5
    return BRIGHTER * np.array(
        picture.resize([round(scale * n) for n in picture.size], Image.LANCZOS)
    )


def ratios(truths, kernel):
    """For each picture, the script's time over that of each of our `COMMANDS`.

    The script does the same work on any picture of a size, so it is timed only first and last.
    """
    np.save("kernel.npy", kernel)
    script, own = [], []
    for number, each in enumerate(truths):
        save_shaken(each, kernel)
        if number in (0, len(truths) - 1):
            script.append(seconds(__file__, "rival", "in.tif"))
        own.append([ours(f"deblur in.tif {words}") for words in COMMANDS.values()])
    return np.mean(script) / np.array(own)


def row(name, megapixels, mode, kernels):
    truths = [truth(photograph, megapixels, mode) for photograph in PHOTOGRAPHS]
    table = np.concatenate([ratios(truths, kernel) for kernel in kernels])
    return name, *(f"{each.mean():.1f} ({each.min():.1f} to {each.max():.1f})" for each in table.T)


if __name__ == "__main__" and sys.argv[1:2] == ["rival"]:
    rival(sys.argv[2])
elif __name__ == "__main__":
    from common import data_folder, update_table

    from imrestore.estimate.blind.families import Candidate

    shake = np.load(data_folder() / "camera_shake/kernel3.npy").astype("f4")
    blurs = shake, Candidate.of("disk:4").kernel, Candidate.of("motion:15,angle=30").kernel
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        ratios([truth(PHOTOGRAPHS[0], 0.25, "RGB")], shake)  # Compiles.
        rows = (
            row("0.25 megapixels of grey", 0.25, "L", blurs),
            row("4 megapixels of colour", 4, "RGB", blurs),
        )
        update_table("performance.md", "waiting", ("The script's time over", *COMMANDS), rows)
