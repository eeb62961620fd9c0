"""FITS, through astropy. Rows are taken as stored."""

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np
from astropy.io import fits

from imrestore.errors import InputError
from imrestore.files.picture import Admit, Picture
from imrestore.layout import SPARE_LETTERS, arranged

_STALE = ("BSCALE", "BZERO", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_ARCSECONDS = {"deg": 3600, "degree": 3600, "arcmin": 60, "arcsec": 1, "mas": 1e-3}
_SCALES = ("PIXELSCL", "PIXSCALE", "SECPIX")
"""Keywords in common use for seconds of arc a pixel."""
_LEVELS = ("SATURATE", "SATLEVEL", "MAXLIN", "PEDESTAL", "CBLACK", "CWHITE")
"""Keywords in common use whose values are in the pixels' units."""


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
        rest = ", ".join(
            dict.fromkeys(u.name or "unnamed" for u in units if u.size and u is not unit)
        )
        left = (f"the parts {rest}, of which {path.name}:NAME picks one",) if rest else ()
        note = f"the first of {len(pictures)} such parts is read: :{unit.name},2 picks the second"
        axes = SPARE_LETTERS[: len(unit.shape) - 2][::-1] + "yx"
        third = str(unit.header.get("CTYPE3", "")).strip().upper()
        colour = unit.shape[:-2] == (3,) and third in ("", "RGB")
        admit(unit.shape, axes := "cyx" if colour else axes)
        values, header = np.asarray(unit.data), unit.header.copy()
    pattern = str(header.get("BAYERPAT", "")).strip().upper()
    mosaic = pattern if sorted(pattern) == sorted("RGGB") and not colour else None
    metadata = {
        "FITS": header,
        "scale": _scale(header),
        "mosaic": mosaic,
        "guessed": colour and not third,
    }
    notes = (note,) if variable and pictures[1:] else ()
    return Picture(values, axes, None, metadata, notes, left if variable is None else ())


def _scale(header: fits.Header) -> tuple[float, float] | None:
    """A pixel's height and width in seconds of arc, by the WCS or else by a keyword of its own."""

    def number(key: str, default: float = 0.0) -> float:
        return float(value) if isinstance(value := header.get(key), int | float) else default

    def side(j: int) -> float:
        # CDELT = 1 is what writers put when they know nothing.
        steps = [number(f"CDELT{i}", 1) * number(f"PC{i}_{j}", i == j) for i in (1, 2)]
        size = math.hypot(number(f"CD1_{j}"), number(f"CD2_{j}")) or math.hypot(*steps)
        unit = str(header.get(f"CUNIT{j}", "")).strip().lower() or "deg"
        known = size * _ARCSECONDS.get(unit, 0) * (size != 1 or unit != "deg")
        return known or next(filter(None, map(number, _SCALES)), 0.0)

    sides = side(2), side(1)
    return sides if all(0 < each < math.inf for each in sides) else None


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    header, axes = picture.metadata.get("FITS", fits.Header()).copy(), picture.axes or "yx"
    order = axes if "FITS" in picture.metadata else axes.replace("y", "").replace("x", "") + "yx"
    values = arranged(picture.pixels, axes, order)
    factor = picture.metadata.get("rescaled")
    for key in (*_STALE, *(["BLANK"] if values.dtype.kind == "f" or factor else [])):
        header.remove(key, ignore_missing=True)
    if factor not in (None, 1):
        _rescale(header, factor)
    fits.PrimaryHDU(values, header).writeto(file, output_verify="silentfix+ignore")


def _rescale(header: fits.Header, factor: float) -> None:
    """Beside EGAIN, GAIN is a camera's setting, and not electrons for each level."""
    gain = "EGAIN" if "EGAIN" in header else "GAIN"
    for key, change in (dict.fromkeys(_LEVELS, factor) | {gain: 1 / factor}).items():
        if type(header.get(key)) in (int, float):
            header[key] *= change
    header.add_history(f"imrestore multiplied the values by {factor:.9g}")
