"""BART's pair of files: column-major complex64 in .cfl, and the dimensions in .hdr.

Dimensions 0 to 2 are space, 3 coils and 4 sets of maps; the later ones are slices and the like.
Of the spatial ones, the first longer than 1 is taken as rows and the next as columns.
"""

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, warn
from imrestore.files.formats import with_header
from imrestore.files.picture import Admit, Picture, from_coils
from imrestore.files.text import read_text
from imrestore.layout import Layout
from imrestore.measurements.mri.arrangement import peakedness
from imrestore.operators.fourier import centred_ifft_along

_DIMENSIONS, _COILS, _SETS, _SLICES = 16, 3, 4, 13
NON_CARTESIAN = "only Cartesian k-space is supported: grid it first, for example with bart nufft"


def read(path: Path, admit: Admit) -> Picture:
    header = with_header(path)[1]
    if not header.is_file():
        raise InputError(f"{path} has no {header.name} beside it: copy both files")
    lines = [line.strip() for line in read_text(header).splitlines()]
    sizes = [int(word) for word in next(s for s in lines if s and s[0] != "#").split()]
    sizes += [1] * (_DIMENSIONS - len(sizes))
    if path.stat().st_size != 8 * math.prod(sizes):
        raise ValueError(f"its header promises {8 * math.prod(sizes)} bytes")
    plane = [axis for axis in range(3) if sizes[axis] > 1]
    plane = plane if len(plane) > 1 else [1, 2] if sizes[2] > 1 else [0, 1]
    shape = (math.prod(sizes[_SETS:]), sizes[_COILS], *(sizes[axis] for axis in plane[::-1]))
    admit((math.prod(shape[:-2]), *shape[-2:]), "zyx")
    values = np.fromfile(path, "<c8").reshape(shape)
    if sizes[0] == 3 and len(plane) == 3 and not values.imag.any():
        raise InputError(f"{path} looks like a non-Cartesian trajectory, and {NON_CARTESIAN}")
    if len(plane) == 3:
        values, plane = _volume(values)
    values = values.swapaxes(-1, -2)
    along, across = peakedness(values[0, 0])
    if plane == [1, 2] and along > 30 and across < 1.3 and values.all():
        raise InputError(f"{path} looks like radial spokes, and {NON_CARTESIAN}")
    return from_coils(values, {"CFL": plane})


def _volume(values: Array) -> tuple[Array, list[int]]:
    """(others, coils, dimension 2, 1, 0) as slices."""
    if peakedness(values[0, 0])[0] > 4:
        warn("the scan is 3-D: it is reconstructed slice by slice along the readout, dimension 0")
        slices = centred_ifft_along(values, -1)
        slices, plane = np.moveaxis(slices, -1, 1), [1, 2]
    else:
        slices, plane = np.moveaxis(values, 2, 1), [0, 1]
    return slices.reshape(-1, *slices.shape[2:]), plane


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    pages = Layout(picture.axes or "yx").split(picture.pixels)
    file.write(pages.swapaxes(2, 3).astype("<c8").tobytes())


def write_header(file: BinaryIO, picture: Picture) -> None:
    pages, coils, *plane = Layout(picture.axes or "yx").split(picture.pixels).shape
    sizes = [1] * _DIMENSIONS
    for axis, size in zip(picture.metadata.get("CFL", [0, 1]), plane, strict=True):
        sizes[axis] = size
    sets = picture.metadata.get("sets", 1)
    sizes[_COILS], sizes[_SETS], sizes[_SLICES] = coils, sets, pages // sets
    file.write(f"# Dimensions\n{' '.join(map(str, sizes))}\n".encode())
