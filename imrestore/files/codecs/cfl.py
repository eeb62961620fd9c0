"""BART's pair of files: column-major complex64 in .cfl, and the dimensions in .hdr.

Dimensions 0 to 2 are space: z, y and x if all are longer than 1, and otherwise y and x in turn.
"""

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np

from imrestore.errors import InputError
from imrestore.files.formats import with_header
from imrestore.files.picture import Admit, Picture
from imrestore.files.text import read_text
from imrestore.layout import arranged

# The letters of dimensions 3 to 15: coils, maps, echoes, four more, time, two more, slices, …
_LETTERS = dict(enumerate("cmefgijtklnoq", 3))
_USUAL = {letter: dimension for dimension, letter in _LETTERS.items()} | {"y": 0, "x": 1, "z": 13}
_USUAL |= {"v": 1, "u": 2}  # A readout off the grid, and its shots.
_DIMENSIONS = 16


def read(path: Path, admit: Admit) -> Picture:
    header = with_header(path)[1]
    if not header.is_file():
        raise InputError(f"{path} has no {header.name} beside it: copy both files")
    lines = [line.strip() for line in read_text(header).splitlines()]
    sizes = [int(word) for word in next((s for s in lines if s and s[0] != "#"), "").split()]
    if min(sizes, default=0) < 1 or max(sizes[_DIMENSIONS:], default=1) > 1:
        raise ValueError(f"its header must give up to {_DIMENSIONS} lengths")
    sizes = (sizes + [1] * _DIMENSIONS)[:_DIMENSIONS]
    if path.stat().st_size != 8 * math.prod(sizes):
        raise ValueError(f"its header promises {8 * math.prod(sizes)} bytes")
    space = [dimension for dimension in range(3) if sizes[dimension] > 1]
    space = space if len(space) > 1 else [1, 2] if sizes[2] > 1 else [0, 1]
    letters = _LETTERS | ({13: "z"} if len(space) == 2 else {})
    places = {letters[d]: d for d in reversed(letters) if sizes[d] > 1}
    places |= dict(zip("zyx"[-len(space) :], space, strict=True))
    axes, stored = "".join(places), "".join(sorted(places, key=places.__getitem__, reverse=True))
    admit(tuple(sizes[d] for d in places.values()), axes)
    values = np.fromfile(path, "<c8").reshape([sizes[places[letter]] for letter in stored])
    metadata = {"CFL": places, "volume": len(space) > 2}
    return Picture(arranged(values, stored, axes), axes, None, metadata)


def _places(picture: Picture) -> dict[str, int]:
    """Each axis's dimension: where it was, or else where BART has such axes."""
    places: dict[str, int] = {}
    given = picture.metadata.get("CFL", {})
    for letter in sorted(picture.axes or "yx", key=lambda letter: letter not in given):
        choices = given.get(letter), _USUAL.get(letter), *range(15, 4, -1)
        places[letter] = next(d for d in choices if d is not None and d not in places.values())
    return places


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    places = _places(picture)
    stored = "".join(sorted(places, key=places.__getitem__, reverse=True))
    file.write(arranged(picture.pixels, picture.axes or "yx", stored).astype("<c8").tobytes())


def write_header(file: BinaryIO, picture: Picture) -> None:
    sizes, places = [1] * _DIMENSIONS, _places(picture)
    for letter, size in zip(picture.axes or "yx", picture.pixels.shape, strict=True):
        sizes[places[letter]] = size
    file.write(f"# Dimensions\n{' '.join(map(str, sizes))}\n".encode())
