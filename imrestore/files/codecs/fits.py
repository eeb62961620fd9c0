"""FITS, through astropy. Rows are taken as stored."""

from pathlib import Path
from typing import BinaryIO

import numpy as np
from astropy.io import fits

from imrestore.errors import InputError, warn
from imrestore.files.picture import Admit, Picture

_STALE = ("BSCALE", "BZERO", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    """The first picture, or the extension that `variable` names or numbers."""
    with path.open("rb") as file, fits.open(file, memmap=False) as units:
        pictures = [unit for unit in units if unit.is_image and unit.header.get("NAXIS", 0) >= 2]
        if variable is not None:
            pictures = [u for u in pictures if variable.upper() in (u.name, str(units.index(u)))]
        if not pictures:
            raise InputError(
                f"{path} has no such picture: its parts are {', '.join(u.name for u in units)}"
            )
        unit = pictures[0]
        if variable is None and sum(each.size > 0 for each in units) > 1:
            warn(f"only the {unit.name} part is restored: {path.name}:NAME picks another")
        admit(unit.shape, None)
        values, header = np.asarray(unit.data), unit.header.copy()
    pages = values.reshape(-1, *values.shape[-2:])
    metadata = {"FITS": header, "shape": values.shape}
    return (
        Picture(pages, "zyx", None, metadata)
        if len(pages) > 1
        else Picture(pages[0], "yx", None, metadata)
    )


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    header, values = picture.metadata.get("FITS", fits.Header()).copy(), picture.pixels
    for key in (*_STALE, *(["BLANK"] if values.dtype.kind == "f" else [])):
        header.remove(key, ignore_missing=True)
    values = values.reshape(picture.metadata.get("shape", values.shape))
    fits.PrimaryHDU(values, header).writeto(file, output_verify="silentfix+ignore")
