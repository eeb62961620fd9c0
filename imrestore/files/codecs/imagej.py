"""How ImageJ describes a TIFF's axes and their spacing."""

import math
import re
from collections.abc import Mapping
from typing import Any

from imrestore.errors import warn
from imrestore.files.geometry import Step, spacing_of

_STRUCTURAL = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_POLYNOMIALS = (0, 1, 2, 3)
"""The codes `cf` of the calibrations c0 + c1·v + c2·v² + …, of a stored value v."""


def from_imagej(described: Mapping[str, Any], resolution: tuple[float, float]) -> dict[str, Any]:
    unit = described.get("unit")
    unit = None if unit in ("pixel", "pixels") else unit
    # ImageJ leaves out a step of 1, and its sign only says which way the stage moved.
    spacing = spacing_of(
        x=(1 / (resolution[0] or math.inf), unit),
        y=(1 / (resolution[1] or math.inf), described.get("yunit", unit)),
        z=(
            abs(float(described.get("spacing", "slices" in described))),
            described.get("zunit", unit),
        ),
        t=(described.get("finterval"), described.get("tunit", "s")),
    )
    own = {key: value for key, value in described.items() if key not in _STRUCTURAL}
    telling = own.keys() - {"mode", "loop", "unit", "spacing", "finterval", "tunit"}
    return {"spacing": spacing, "ImageJ" if telling else "imagej": own}


def rescaled(entries: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """With the display ranges and the calibration of values that were multiplied by `factor`."""
    entries = dict(entries)
    for key in entries.keys() & {"min", "max"}:
        entries[key] *= factor
    if "Ranges" in entries:
        entries["Ranges"] = tuple(factor * end for end in entries["Ranges"])
    coefficients = [key for key in entries if re.fullmatch(r"c\d", key)]
    if entries.get("cf") in _POLYNOMIALS:
        entries |= {key: entries[key] / factor ** int(key[1]) for key in coefficients}
    elif "cf" in entries:
        warn("ImageJ's calibration of the values is left out, as they are rescaled: drop --depth")
        entries = {k: v for k, v in entries.items() if k not in ("cf", "vunit", *coefficients)}
    return entries


def to_imagej(spacing: Mapping[str, Step]) -> tuple[dict[str, Any], tuple[float, float] | None]:
    """The description's entries, and the resolution."""
    unit = next((spacing[axis].unit for axis in "xyz" if axis in spacing), None)
    sizes = {axis: step.to(unit or "") for axis, step in spacing.items()}
    described = {
        "unit": unit and re.sub("[µμ]", "u", unit).replace("Å", "\\u00C5"),
        "spacing": sizes.get("z"),
    }
    if "t" in spacing:
        described |= {"finterval": spacing["t"].size, "tunit": spacing["t"].unit.replace("µ", "u")}
    across, down = sizes.get("x"), sizes.get("y")
    resolution = (1 / across, 1 / down) if across and down else None
    return {key: value for key, value in described.items() if value}, resolution
