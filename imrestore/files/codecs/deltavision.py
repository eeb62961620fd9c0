"""DeltaVision, as Bio-Formats reads it. Each stage position is a series.

The mrc package knows the lenses, but neither panels nor most orders of the planes.
"""

import math
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
from mrc.lenses import D as LENSES

from imrestore.arrays import Array
from imrestore.files.geometry import optics_of, position_of, spacing_of
from imrestore.files.picture import Admit, Picture
from imrestore.files.series import announce, picked, stack
from imrestore.layout import arranged

_HEADER_BYTES = 1024
_WITH_PANELS = 100
"""The type of file whose header counts its stage positions."""
_TYPES = {0: "u1", 1: "i2", 2: "f4", 4: "c8", 5: "i2", 6: "u2", 7: "i4", 8: "f8"}
_ORDERS = "pctz ptzc ptcz tcpz tpcz tpzc ztpc ztcp zctp tczp tzcp tzpc zptc zpct zcpt"
"""Of the planes, slowest first, for each code in turn. p is the stage position."""
_STAMPS = slice(1, 5)
"""Among a plane's floats in the extended header: its time, and the stage's x, y and z."""


class _Header:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self.content = file.read(_HEADER_BYTES)
        self.endian = "<" if self.content[96:98] == b"\xa0\xc0" else ">"
        self.columns, self.rows, self.planes, self.type = self.numbers("4i", 0)
        self.extended, self.ints, self.floats = *self.numbers("i", 92), *self.numbers("2h", 128)
        (kind, self.lens), (times, code) = self.numbers("2h", 160), self.numbers("2H", 180)
        channels, *self.waves = self.numbers("6h", 196)
        (panels,), orders = self.numbers("i", 880), _ORDERS.split()
        # Other software may keep the type, and put a title where the count was.
        panels = panels if kind == _WITH_PANELS and 0 < panels <= self.planes else 0
        sizes = {"p": panels or 1, "t": times or 1, "c": channels or 1}
        sizes["z"] = self.planes // math.prod(sizes.values())
        self.sizes = {axis: sizes[axis] for axis in orders[code if code < len(orders) else 0]}
        self.stamps = self._stamps(path)
        if not panels and self.stamps is not None:
            self._part_positions_from_times(self.of_each("t", self.stamps)[:, 1:3])

    def numbers(self, kinds: str, at: int) -> tuple[Any, ...]:
        return struct.unpack_from(self.endian + kinds, self.content, at)

    def _stamps(self, path: Path) -> Array | None:
        width, count = self.ints + self.floats, math.prod(self.sizes.values())
        if self.floats < _STAMPS.stop or self.extended < 4 * width * count:
            return None
        table = np.memmap(path, self.endian + "f4", "r", _HEADER_BYTES, (count, width))
        return np.array(table[:, self.ints :][:, _STAMPS], float)

    def of_each(self, axes: str, stamps: Array) -> Array:
        """Those of the first plane at each place along the `axes`."""
        table = stamps.reshape(*self.sizes.values(), -1)
        return arranged(table, "".join(self.sizes) + "n", axes + "n")

    def _part_positions_from_times(self, places: Array) -> None:
        """An older file counts each visit to a position as a time point. A stage that follows a
        cell neither comes back nor keeps to a grid."""
        count = len(np.unique(places, axis=0))
        grid = math.prod(len(np.unique(each)) for each in places.T)
        rounds = len(places) % count == 0 and (places[count:] == places[:-count]).all()
        if rounds and (count < len(places) or count == grid):
            order = "".join(self.sizes).replace("p", "").replace("t", "tp")
            sizes = self.sizes | {"t": len(places) // count, "p": count}
            self.sizes = {axis: sizes[axis] for axis in order}


def series(path: Path) -> list[str]:
    return [""] * _Header(path).sizes["p"]


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    header = _Header(path)
    number, sizes = picked(path, [""] * header.sizes["p"], variable), header.sizes
    if header.type not in _TYPES:
        raise NotImplementedError(f"pixel type {header.type}")
    axes, plane = "".join(sizes) + "yx", (header.rows, header.columns)
    announce(admit, (*(sizes | {"p": 1}).values(), *plane), axes)
    start, dtype = _HEADER_BYTES + header.extended, header.endian + _TYPES[header.type]
    stored = np.memmap(path, dtype, "r", start, (*sizes.values(), *plane))
    # The origin is at the lower left.
    values = np.array(arranged(stored, axes, "ptczyx")[number, ..., ::-1, :])
    steps = zip("xyz", header.numbers("3f", 40), strict=True)
    spacing = spacing_of(**{axis: (size, "µm") for axis, size in steps})
    lens = LENSES.get(header.lens, {}).get("name", "")  # As "Olympus 100X/1.35, …".
    na, medium = re.search(r"X/ ?([\d.]+)", lens), re.search(r"oil|water|sil|gly", lens, re.I)
    # softWoRx lists its processing in the header's titles.
    mode = "deconvolved" if b"DECON" in header.content else "widefield"
    waves = header.waves[: sizes["c"]]
    optics = [optics_of(na and na[1], medium and medium[0], wave, mode=mode) for wave in waves]
    names = [wave and f"{wave} nm" for wave in waves]
    if header.stamps is None:
        return stack(values, "tczyx", spacing, names, optics)
    stamps = header.of_each("pt", header.stamps)[number]
    position = position_of(**{a: (n, "µm") for a, n in zip("xyz", stamps[0, 1:], strict=True)})
    return stack(values, "tczyx", spacing, names, optics, position, stamps[:, 0])
