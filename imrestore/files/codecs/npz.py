"""NumPy's .npz. One with `kspace` is a scan, and may hold its trajectory and its `matrix`."""

import zipfile
from pathlib import Path

import numpy as np

from imrestore.files.codecs.matlab import chosen
from imrestore.files.codecs.npy import Header
from imrestore.files.picture import Admit, Picture
from imrestore.limits import MAX_MATRIX
from imrestore.values import Number, convert

_SIDE = Number(2, MAX_MATRIX, whole=True)


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as file:
                headers[name.removesuffix(".npy")] = Header.read(file)

        def values(name: str) -> np.ndarray:
            headers[name].require_numbers(path)
            with archive.open(f"{name}.npy") as file:
                return np.lib.format.read_array(file, allow_pickle=False)

        scan = variable is None and "kspace" in headers
        wanted = chosen(path, headers, "kspace" if scan else variable)
        admit(headers[wanted].shape, None)
        picture = Picture(values(wanted))
        own = next((name for name in ("traj", "trajectory") if name in headers), None)
        if scan and own and headers[own].size <= 3 * headers[wanted].size:
            picture.metadata["trajectory"] = values(own)
            if "matrix" in headers and headers["matrix"].size in (1, 2):
                sides = np.resize(values("matrix"), 2).tolist()
                sides = [convert(f"{path}:matrix", _SIDE, side) for side in sides]
                picture.metadata["size"] = dict(zip("yx", sides, strict=True))
    return picture
