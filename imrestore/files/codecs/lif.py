"""Leica LIF, through liffile. Each image is a series, and so is each tile of a mosaic."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from imrestore.errors import InputError
from imrestore.files.geometry import Step, optics_of, position_of, spacing_of
from imrestore.files.modality import mode_of
from imrestore.files.picture import Admit, Picture
from imrestore.files.series import announce, picked, stack

_LETTERS = {"T": "t", "Z": "z", "Y": "y", "X": "x", "C": "c", "S": "s", "λ": "l", "Λ": "k"}
"""The last two sweep the emission and the excitation. Any other dimension makes several series."""
_UNITS = {"X": (1e6, "µm"), "Y": (1e6, "µm"), "Z": (1e6, "µm"), "T": (1.0, "s")}
"""From the file's metres and seconds."""


def _letters(image: Any) -> dict[str, str]:
    """Ours for its dimensions; none if it is no picture. A section or a line scan has its depth or
    its time down the rows, as in Bio-Formats."""
    if isinstance(image, liffile.LifFlimImage):
        return {}
    plane = [a for a in "XYZT" if a in image.sizes][:2]
    if len(plane) < 2:
        return {}
    own = {a: _LETTERS[a] for a in image.sizes if a in _LETTERS}
    return own | dict(zip(plane, "xy", strict=True))


def _is_plan(image: Any) -> bool:
    return {"Y", "X"} <= image.sizes.keys()


def _parts(file: Any) -> list[tuple[Any, dict[str, int]]]:
    """Each series as an image and its place along the other dimensions. Sections come last."""
    found = []
    for image in sorted(filter(_letters, file.images), key=_is_plan, reverse=True):
        others = {a: n for a, n in image.sizes.items() if a not in _LETTERS}
        for place in np.ndindex(*others.values()):
            found.append((image, dict(zip(others, place, strict=True))))
    return found


def _unread(file: Any) -> tuple[str, ...]:
    return tuple(
        f"the raw FLIM photons of '{each.name}', which LAS X can export"
        if isinstance(each, liffile.LifFlimImage)
        else f"the single line or point '{each.name}'"
        for each in file.images
        if not _letters(each)
    )


def series(path: Path) -> list[str]:
    with liffile.LifFile(path) as file:
        return [image.name for image, _ in _parts(file)]


def _setting(image: Any, name: str) -> str | None:
    found = image.xml_element.find(f".//*[@{name}]")
    return None if found is None else found.get(name)


def _position(image: Any, tile: int) -> dict[str, Step]:
    tiles = image.xml_element.findall("./Data/Image/Attachment[@Name='TileScanInfo']/Tile")
    own = tiles[tile].attrib if tile < len(tiles) else {}
    return position_of(**{a.lower(): (1e6 * float(own.get(f"Pos{a}", 0)), "µm") for a in "XYZ"})


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with liffile.LifFile(path) as file:
        parts, unread = _parts(file), _unread(file)
        if unread and not parts:
            raise InputError(f"{path} holds only {unread[0]}: give a file with a picture")
        image, place = parts[number := picked(path, [each.name for each, _ in parts], variable)]
        letters = _letters(image)
        axes, tiles = "".join(letters.values()), math.prod(image.sizes[a] for a in place)
        announce(admit, (tiles, *(image.sizes[a] for a in letters)), "m" + axes)
        values = image.asarray()[*(place.get(a, slice(None)) for a in image.sizes)]
        coordinates, position = image.coords, _position(image, place.get("M", 0))
        lens = _setting(image, "NumericalAperture"), _setting(image, "RefractionIndex")
        mode = mode_of(_setting(image, "DataSourceTypeName"))
        pinhole = _setting(image, "PinholeAiry")
    steps = {
        letters[a]: (abs(c[1] - c[0]) * _UNITS[a][0], _UNITS[a][1])
        for a, c in coordinates.items()
        if a in _UNITS and len(c) > 1
    }
    # A detector's band does not say which dye it sees, so only a sweep gives wavelengths.
    emitted, exciting = (1e9 * np.asarray(coordinates.get(a, [])) for a in "λΛ")
    waves = [(n, None) for n in emitted] or [(None, n) for n in exciting] or [(None, None)]
    optics = [optics_of(*lens, *pair, mode, pinhole) for pair in waves]
    names = [f"{n:.0f} nm" for n in (*emitted, *exciting)]
    notes: tuple[str, ...] = ()
    if not _is_plan(image):
        rows = next(a for a in letters if letters[a] == "y")
        optics, notes = (
            [],
            (f"its rows run along {rows}, so the lens's PSF in x and y is not used",),
        )
    picture = stack(values, axes, spacing_of(**steps), names, optics, position)
    # A batch of all the series hears of the rest once.
    return replace(picture, notes=notes, passed_over=() if number else unread)
