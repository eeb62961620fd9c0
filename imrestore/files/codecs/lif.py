"""Leica LIF, through liffile. Each image is a series, and so is each tile of a mosaic."""

from pathlib import Path
from typing import Any

import liffile
import numpy as np

from imrestore.files.geometry import optics_of, spacing_of
from imrestore.files.modality import mode_of
from imrestore.files.picture import Admit, Picture
from imrestore.files.series import announce, picked, stack

_LETTERS = {"T": "t", "Z": "z", "Y": "y", "X": "x", "C": "c", "S": "s", "λ": "l", "Λ": "k"}
"""The last two sweep the emission and the excitation. Any other dimension makes several series."""
_PER_METRE = {"x": 1e6, "y": 1e6, "z": 1e6, "t": 1.0}


def _parts(file: Any) -> list[tuple[Any, tuple[Any, ...]]]:
    """Each series as an image and an index into it."""
    found = []
    for image in (each for each in file.images if {"Y", "X"} <= each.sizes.keys()):
        for place in np.ndindex(*(1 if a in _LETTERS else n for a, n in image.sizes.items())):
            index = zip(image.sizes, place, strict=True)
            found.append((image, tuple(slice(None) if a in _LETTERS else n for a, n in index)))
    return found


def series(path: Path) -> list[str]:
    with liffile.LifFile(path) as file:
        return [image.name for image, _ in _parts(file)]


def _setting(image: Any, name: str) -> str | None:
    found = image.xml_element.find(f".//*[@{name}]")
    return None if found is None else found.get(name)


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with liffile.LifFile(path) as file:
        parts = _parts(file)
        image, index = parts[picked(path, [each.name for each, _ in parts], variable)]
        announce(admit, image.shape, "".join(_LETTERS.get(a, a) for a in image.sizes))
        values, coordinates = image.asarray()[index], image.coords
        lens = _setting(image, "NumericalAperture"), _setting(image, "RefractionIndex")
        mode = mode_of(_setting(image, "DataSourceTypeName"))
        pinhole = _setting(image, "PinholeAiry")
    axes = "".join(_LETTERS[a] for a in image.sizes if a in _LETTERS)
    steps = {
        a.lower(): abs(c[1] - c[0]) for a, c in coordinates.items() if a in "TZYX" and len(c) > 1
    }
    spacing = spacing_of(
        **{a: (n * _PER_METRE[a], "s" if a == "t" else "µm") for a, n in steps.items()}
    )
    # A detector's band does not say which dye it sees, so only a sweep gives wavelengths.
    emitted, exciting = (1e9 * np.asarray(coordinates.get(a, [])) for a in "λΛ")
    waves = [(n, None) for n in emitted] or [(None, n) for n in exciting] or [(None, None)]
    optics = [optics_of(*lens, *pair, mode, pinhole) for pair in waves]
    names = [f"{n:.0f} nm" for n in (*emitted, *exciting)]
    return stack(values, axes, spacing, names, optics)
