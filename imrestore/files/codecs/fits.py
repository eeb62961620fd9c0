"""FITS, through astropy. Rows are taken as stored."""

from pathlib import Path
from typing import BinaryIO

import numpy as np
from astropy.io import fits

from imrestore.errors import InputError, warn
from imrestore.files.picture import Admit, Picture
from imrestore.layout import SPARE_LETTERS, arranged

_STALE = ("BSCALE", "BZERO", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    """The first picture, or the extension that `variable` names or numbers."""
    with path.open("rb") as file, fits.open(file, memmap=False) as units:
        pictures = [unit for unit in units if unit.is_image and unit.header.get("NAXIS", 0) >= 2]
        if variable is not None:  # A name, a number, or NAME,VERSION.
            name, _, version = variable.upper().replace(" ", "").partition(",")
            pictures = [u for u in pictures if name in (u.name, str(units.index(u)))]
            alike = [u for u in pictures if str(u.ver) == version]
            pictures = alike or pictures[int(version) - 1 :][:1] if version.isdigit() else pictures
        if not pictures:
            parts = ", ".join(unit.name for unit in units)
            raise InputError(f"{path} has no such picture: its parts are {parts}")
        unit = pictures[0]
        if variable is None and sum(each.size > 0 for each in units) > 1:
            warn(f"only the {unit.name} part is restored: {path.name}:NAME picks another")
        note = f"the first of {len(pictures)} such parts is read: :{unit.name},2 picks the second"
        axes = SPARE_LETTERS[: len(unit.shape) - 2][::-1] + "yx"
        admit(unit.shape, axes)
        values, header = np.asarray(unit.data), unit.header.copy()
    return Picture(
        values, axes, None, {"FITS": header}, (note,) if variable and pictures[1:] else ()
    )


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    header, axes = picture.metadata.get("FITS", fits.Header()).copy(), picture.axes or "yx"
    order = axes if "FITS" in picture.metadata else axes.replace("y", "").replace("x", "") + "yx"
    values = arranged(picture.pixels, axes, order)
    for key in (*_STALE, *(["BLANK"] if values.dtype.kind == "f" else [])):
        header.remove(key, ignore_missing=True)
    fits.PrimaryHDU(values, header).writeto(file, output_verify="silentfix+ignore")
