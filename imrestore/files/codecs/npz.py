"""NumPy's .npz. One with `kspace` is a scan, and may hold its trajectory and its `matrix`."""

import math
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from imrestore.files.codecs.matlab import chosen
from imrestore.files.codecs.npy import checked_shape
from imrestore.files.picture import Admit, Picture
from imrestore.limits import MAX_MATRIX
from imrestore.values import Number, convert

_SIDE = Number(2, MAX_MATRIX, whole=True)


class _Entry(NamedTuple):
    name: str
    shape: tuple[int, ...]
    size: int


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with zipfile.ZipFile(path) as archive:
        entries = {}
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as file:
                shape = checked_shape(file, None)
            entries[name.removesuffix(".npy")] = _Entry(name, shape, math.prod(shape))

        def values(entry: _Entry) -> np.ndarray:
            with archive.open(entry.name) as file:
                checked_shape(file, path)
                file.seek(0)
                return np.lib.format.read_array(file, allow_pickle=False)

        scan = variable is None and "kspace" in entries
        wanted = chosen(path, entries, "kspace" if scan else variable)
        admit(wanted.shape, None)
        picture = Picture(values(wanted))
        own = next((entries[name] for name in ("traj", "trajectory") if name in entries), None)
        if scan and own and own.size <= 3 * wanted.size:
            picture.metadata["trajectory"] = values(own)
            if "matrix" in entries and entries["matrix"].size in (1, 2):
                sides = np.resize(values(entries["matrix"]), 2).tolist()
                sides = [convert(f"{path}:matrix", _SIDE, side) for side in sides]
                picture.metadata["size"] = dict(zip("yx", sides, strict=True))
    return picture
