"""Run BART on arrays. Its files are read and written here, apart from imrestore's own code."""

import subprocess
from pathlib import Path

import numpy as np


def write_cfl(stem, array):
    Path(f"{stem}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype(np.complex64).T.tofile(f"{stem}.cfl")


def read_cfl(stem):
    shape = [int(n) for n in Path(f"{stem}.hdr").read_text().splitlines()[1].split()]
    return np.fromfile(f"{stem}.cfl", np.complex64).reshape(shape, order="F")


def bart(command, folder="."):
    subprocess.run(["bart", *command.split()], cwd=folder, check=True, capture_output=True)
