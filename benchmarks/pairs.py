"""Real images against a sharper real image of the same field, for docs/microscopy.md.

Each file of `pairs/` holds the image (`seen`), the registered sharper one (`truth`), that one's own
blur as a Gaussian's deviation (`soft`), the `dark` level, the `kernel` and the `pixel` in µm.
"""

import tempfile
from contextlib import chdir

import numpy as np
import tifffile
from astropy.io import fits
from camera import richardson_lucy
from common import command, data_folder, update_table
from scipy import ndimage

ITERATIONS = 30
BORDER = 5
GROUPS = {
    "Confocal against STED": ("axon1", "dendrite", "live1", "synapse1a", "synapse1b"),
    "Widefield against SIM": ("tubules", "tubules_dim"),
    "Subaru against Hubble": ("subaru0",),
}


def correlation(image, pair):
    """At the sharper image's resolution, so that exceeding it is not punished."""
    inside = np.s_[BORDER:-BORDER, BORDER:-BORDER]
    matched = ndimage.gaussian_filter(np.float64(image), float(pair["soft"]))
    return np.corrcoef(matched[inside].ravel(), pair["truth"][inside].ravel())[0, 1]


def as_files(pair):
    """The command's words. A measured PSF is a telescope's, and a spec a microscope's."""
    if pair["kernel"].ndim:
        fits.writeto("seen.fits", pair["seen"], overwrite=True)
        fits.writeto("psf.fits", pair["kernel"], overwrite=True)
        return "seen.fits", "--kernel", "psf.fits"
    per_micrometre = 1 / float(pair["pixel"])
    tags = {"resolution": (per_micrometre, per_micrometre), "metadata": {"unit": "um"}}
    tifffile.imwrite("seen.tif", pair["seen"], imagej=True, **tags)
    return "seen.tif", "--kernel", pair["kernel"]


def scores(path):
    with np.load(path) as pair:
        ours, _ = command("deblur", *as_files(pair), "--save-kernel", "used.npy", "--overwrite")
        light = pair["seen"] - float(pair["dark"])
        *_, theirs = richardson_lucy(light, np.load("used.npy").squeeze(), ITERATIONS)
        return [correlation(image, pair) for image in (pair["seen"], theirs, ours)]


if __name__ == "__main__":
    folder = data_folder().absolute() / "pairs"
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        tables = {k: [scores(folder / f"{n}.npz") for n in names] for k, names in GROUPS.items()}
    tables["**All**"] = np.concatenate(list(tables.values()))
    rows = [(k, len(v), *(f"{each:.3f}" for each in np.mean(v, axis=0))) for k, v in tables.items()]
    update_table(
        "microscopy.md", "pairs", ("", "Pairs", "Input", "Richardson-Lucy", "Default"), rows
    )
