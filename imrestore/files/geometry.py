"""How a picture was sampled: its metadata's `spacing`, `position`, `times`, `orientation` and
`optics`."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.options.specs import KERNELS

_PREFIXES = (
    "yocto y -24, zepto z -21, atto a -18, femto f -15, pico p -12, nano n -9, micro µ -6, "
    "micro μ -6, micro u -6, milli m -3, centi c -2, deci d -1, deca da 1, hecto h 2, kilo k 3, "
    "mega M 6, giga G 9, tera T 12, peta P 15, exa E 18, zetta Z 21, yotta Y 24"
)


def _units(symbol: str, words: tuple[str, ...], shift: int) -> dict[str, float]:
    """An SI unit under every prefix, in units of 10^−shift of it."""
    rows = [("", "", "0"), *(each.split() for each in _PREFIXES.split(", "))]
    return {
        name: 10.0 ** (int(power) + shift)
        for prefix, letter, power in rows
        for name in (letter + symbol, *(prefix + word for word in words))
    }


_MICROMETRES = _units("m", ("meter", "metre"), 6) | {
    **dict.fromkeys(("micron", "\\u00b5m"), 1.0),
    **dict.fromkeys(("å", "angstrom", "\\u00c5", "\\u212b"), 1e-4),
    **{"thou": 25.4, "pt": 25400 / 72, "li": 25400 / 12, "in": 25400.0, "inch": 25400.0},
    **{"ft": 304800.0, "foot": 304800.0, "yd": 914400.0, "yard": 914400.0},
    **{"mi": 1609344e3, "mile": 1609344e3, "ua": 1.495978707e17, "ly": 9.4607304725808e21},
    **dict.fromkeys(("pc", "parsec"), 3.0856775814914e22),
}
_SECONDS = _units("s", ("second",), 0) | {"sec": 1.0, "msec": 1e-3, "usec": 1e-6}
_SECONDS |= {"min": 60.0, "minute": 60.0, "h": 3600.0, "hour": 3600.0, "d": 86400.0, "day": 86400.0}
_IMMERSIONS = {"oil": 1.515, "water": 1.333, "gly": 1.47, "sil": 1.406, "air": 1.0, "dry": 1.0}
"""Refractive indices, by the start of the medium's name."""
_AIRY_DIAMETER = 1.22
"""One Airy unit, in units of wavelength / NA."""
_JITTER = 0.05
"""Steps that differ from their mean by less than this share of it are even."""
NO_UNIT = "reference frame"
"""OME's name for the unit of a length whose file names none."""


class Step(NamedTuple):
    """The distance, or the time, from one sample to the next. `spacing` has one for an axis."""

    size: float
    unit: str

    def to(self, unit: str) -> float | None:
        """None if the units cannot be compared."""
        for table in (_MICROMETRES, _SECONDS):
            own, wanted = (
                table.get(u) or table.get(re.sub("(?<=.{4})s$", "", u.lower()))
                for u in (self.unit, unit)
            )
            if own and wanted:
                return self.size * own / wanted
        return self.size if unit == self.unit else None


def spacing_of(**steps: tuple[Any, str | None]) -> dict[str, Step]:
    """Those of the axes' sizes and units that mean something."""
    known = {axis: (float(size), unit) for axis, (size, unit) in steps.items() if size and unit}
    return {axis: Step(size, unit) for axis, (size, unit) in known.items() if 0 < size < np.inf}


def position_of(**places: tuple[Any, str | None]) -> dict[str, Step]:
    """Where the picture lies along each axis on which that is known, and not 0."""
    known = {axis: Step(float(at), unit) for axis, (at, unit) in places.items() if at and unit}
    return {axis: place for axis, place in known.items() if 0 < abs(place.size) < np.inf}


def even_step(places: Sequence[float] | Array) -> float | None:
    """From each of two or more to the next; None if they are uneven."""
    steps = np.diff(places)
    return float(steps.mean()) if np.ptp(steps) / 2 <= _JITTER * abs(steps.mean()) else None


def timed(spacing: Mapping[str, Step], seconds: Sequence[float] | Array) -> dict[str, Any]:
    """The `spacing`, with the step of frames taken at these times; or if those are uneven, the
    `times` beside it."""
    if len(seconds) < 2:
        return {"spacing": dict(spacing)}
    if (step := even_step(seconds)) is None:
        return {"spacing": dict(spacing), "times": [float(each) for each in seconds]}
    return {"spacing": spacing_of(t=(step, "s")) | dict(spacing)}


def micrometres(metadata: Mapping[str, Any]) -> dict[str, float]:
    """The voxel's size along each axis for which it is a length."""
    sizes = {axis: step.to("um") for axis, step in (metadata.get("spacing") or {}).items()}
    return {axis: size for axis, size in sizes.items() if size}


def optics_of(
    na: Any,
    medium: Any,
    wavelength: Any,
    excitation: Any = None,
    mode: str | None = None,
    pinhole: Any = None,
) -> dict[str, Any]:
    """Those of a channel's optics that mean something.

    The medium is a name or an index, wavelengths are in nm, the `mode` is from `modality.mode_of`,
    and the pinhole is in Airy units.
    """
    given = {"na": na, "index": refractive_index(medium), "wavelength": wavelength}
    found: dict[str, Any] = {"mode": mode} if mode else {}
    for name, value in (given | {"excitation": excitation, "pinhole": pinhole}).items():
        with suppress(TypeError, ValueError):
            if float(value):  # Files say 0 for what they do not know.
                found[name] = float(f"{KERNELS['confocal'].fields[name](float(value)):.6g}")
    return found


def refractive_index(*media: Any) -> float | None:
    """That of the first which is an index, or names one medium, as "Multi" does not."""
    for medium in media:
        named = (n for name, n in _IMMERSIONS.items() if str(medium).lower().startswith(name))
        with suppress(TypeError, ValueError):
            return float(KERNELS["confocal"].fields["index"](float(next(named, medium))))
    return None


def with_disk_pinhole(optics: dict[str, Any], diameter: Any, magnification: Any) -> dict[str, Any]:
    """With a spinning disk's pinhole, from its diameter in micrometres.

    The disk lies in the objective's image plane. A point scanner's pinhole lies behind more lenses,
    of which files say nothing, so its diameter is of no use.
    """
    if optics.get("mode") == "spinning-disk":
        with suppress(KeyError, TypeError, ValueError, ZeroDivisionError):
            airy = _AIRY_DIAMETER * optics["wavelength"] / 1000 / optics["na"]
            pinhole = float(diameter) / float(magnification) / airy
            return optics_of(None, None, None, pinhole=pinhole) | optics
    return optics


def scanner_geometry(
    millimetres: Mapping[str, Any], directions: Mapping[str, Any], origin: Any
) -> dict[str, Any]:
    """Metadata from each axis's step and direction, and the first voxel's place, in the patient's
    left, posterior and superior. Directions that are not unit vectors are no orientation."""
    spacing = spacing_of(**{axis: (size, "mm") for axis, size in millimetres.items()})
    found: dict[str, Any] = {"spacing": spacing}
    if {"y", "x"} <= spacing.keys():
        found["dpi"] = 25.4 / spacing["x"].size, 25.4 / spacing["y"].size
    vectors = {axis: np.asarray(vector, float) for axis, vector in directions.items()}
    if vectors and all(abs(np.linalg.norm(vector) - 1) < 1e-2 for vector in vectors.values()):
        found["orientation"] = vectors | {"origin": np.asarray(origin, float)}
    return found


def affine(metadata: Mapping[str, Any]) -> Array | None:
    """From (y, x, z) indices to NIfTI's right, anterior and superior, in millimetres."""
    if not (orientation := metadata.get("orientation")):
        return None
    steps = (metadata["spacing"].get(axis, Step(1, "mm")).size for axis in "yxz")
    columns = [orientation[axis] * step for axis, step in zip("yxz", steps, strict=True)]
    placed = np.column_stack([*columns, orientation["origin"]]) * [[-1], [-1], [1]]
    return np.vstack([placed, [0, 0, 0, 1]])
