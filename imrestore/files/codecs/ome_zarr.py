"""OME-Zarr, through zarr. Versions 0.4 and 0.5 are read at full resolution, and 0.4 is written."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.files.codecs import ome
from imrestore.files.geometry import NO_UNIT, Step, optics_of, position_of, spacing_of
from imrestore.files.picture import Admit, Picture
from imrestore.files.series import picked, stack
from imrestore.files.text import read_text
from imrestore.layout import arranged

_ORDER = "tczyx"
_TYPES = {"t": "time", "c": "channel"}
_CHUNK = {"z": 16, "y": 256, "x": 256}
"""About 2 MB, which viewers and object stores like."""
_DEEPEST = 3
"""A plate's images lie under a row and a well."""
# Each of zarr's threads would take address space that a job under a cap cannot spare.
zarr.config.set({"threading.max_workers": 1})


class Lazy:
    """A stored array without its axes of length 1. Only what is indexed is read."""

    def __init__(self, array: Any, stored: str, axes: str) -> None:
        self._array, self._stored, self.axes = array, stored, axes
        self.shape = tuple(array.shape[stored.index(a)] for a in axes)
        self.dtype = np.dtype(array.dtype).newbyteorder("=")

    def _index(self, window: tuple[slice, ...]) -> tuple[slice, ...]:
        spans = dict(zip(self.axes, window, strict=False))
        return tuple(spans.get(a, slice(None)) for a in self._stored)

    def __getitem__(self, window: tuple[slice, ...]) -> Array:
        values = np.asarray(self._array[self._index(window)], self.dtype)
        return arranged(values, self._stored, self.axes)

    def __setitem__(self, window: tuple[slice, ...], values: Array) -> None:
        self._array[self._index(window)] = arranged(values, self.axes, self._stored)


def _attributes(node: Any) -> dict[str, Any]:
    return dict(node.attrs).get("ome") or dict(node.attrs)


def _images(node: Any, depth: int = 0) -> list[Any]:
    if "multiscales" in _attributes(node) or isinstance(node, zarr.Array):
        return [node]
    groups = sorted(node.groups(), key=lambda pair: (len(pair[0]), pair[0]))
    inside = (group for name, group in groups if name != "labels" and depth < _DEEPEST)
    return [image for group in inside for image in _images(group, depth + 1)]


def series(path: Path) -> list[str]:
    return [image.path for image in _images(zarr.open(path, mode="r"))]


def _placed(
    scales: dict[str, Any], units: dict[str, str | None]
) -> tuple[dict[str, Step], dict[str, Step]]:
    """The spacing and the position. The level's own transformations come before the image's."""
    steps, origin = np.ones(len(units)), np.zeros(len(units))
    for level in scales["datasets"][0], scales:
        for each in level.get("coordinateTransformations", ()):
            scale = each.get("scale", 1)
            steps, origin = steps * scale, origin * scale + each.get("translation", 0)
    rows = [row for row in zip(units, units.values(), steps, origin, strict=True) if row[0] != "c"]
    # A scale is required, so 1 with no unit says nothing.
    sizes = {a: (step, unit or NO_UNIT) for a, unit, step, _ in rows if unit or step != 1}
    places = {a: (start, unit or NO_UNIT) for a, unit, _, start in rows}
    return spacing_of(**sizes), position_of(**places)


def opened(path: Path, variable: str | None) -> tuple[Lazy, Picture]:
    """The values, and a picture with their shape and metadata that holds none of them."""
    images = _images(zarr.open(path, mode="r"))
    image = images[number := picked(path, [each.path for each in images], variable)]
    if isinstance(image, zarr.Array):
        raise InputError(f"{path} is a bare array: give the OME-Zarr that holds it, or save a TIFF")
    scales = (attributes := _attributes(image))["multiscales"][0]
    array = image[scales["datasets"][0]["path"]]
    axes = [a if isinstance(a, dict) else {"name": a} for a in scales.get("axes", _ORDER)]
    letters = {kind: letter for letter, kind in _TYPES.items()}
    stored = "".join(letters.get(a.get("type", "")) or a["name"].lower()[0] for a in axes)
    if not set("yx") <= set(stored) <= set(_ORDER) or len(set(stored)) != array.ndim:
        raise NotImplementedError(f"its axes {stored} are not among t, c, z, y and x")
    spacing, position = _placed(
        scales, {a: own.get("unit") for a, own in zip(stored, axes, strict=True)}
    )
    names = [each.get("label") for each in attributes.get("omero", {}).get("channels", ())]
    keys = "na", "index", "wavelength", "excitation", "mode", "pinhole"
    optics = [
        optics_of(*map(each.get, keys))
        for each in attributes.get("imrestore", {}).get("optics", ())
    ]
    if (companion := path / "OME" / "METADATA.ome.xml").is_file():  # As bioformats2raw writes.
        root = ome.parsed(read_text(companion))
        for described in root.findall("{*}Image")[number : number + 1]:
            optics = (found := ome.metadata_of(root, described))["optics"]
            names = names or found["channels"] or []
    stand_in = np.broadcast_to(np.zeros((), np.dtype(array.dtype).newbyteorder("=")), array.shape)
    seconds = attributes.get("imrestore", {}).get("times", ())
    others = ["its labels"] * ("labels" in image)
    others += ["all but the first of its multiscales"] * (len(attributes["multiscales"]) > 1)
    picture = stack(stand_in, stored, spacing, names, optics, position, seconds)
    picture = replace(picture, passed_over=tuple(others))
    return Lazy(array, stored, picture.axes or ""), picture


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    values, picture = opened(path, variable)
    admit(values.shape, picture.axes)
    return replace(picture, pixels=values[()])


def created(folder: Path, picture: Picture) -> Lazy:
    """An empty image of the picture's shape, depth and metadata."""
    metadata, given = picture.metadata, picture.axes or "yx"
    free = (letter for letter in "tzc" if letter not in given)
    axes = "".join(letter if letter in _ORDER else next(free, "?") for letter in given)
    if "?" in axes:
        raise InputError("OME-Zarr holds five axes at most: write .tif or .npy")
    spacing, position = metadata.get("spacing", {}), metadata.get("position") or {}
    # A single plane keeps an axis along which it has a place.
    sizes = dict.fromkeys(position, 1) | dict(zip(axes, picture.pixels.shape, strict=True))
    stored, described, scale, origin = "".join(a for a in _ORDER if a in sizes), [], [], []
    for a in stored:
        own = spacing.get(a), position.get(a)
        unit = "second" if a == "t" else "micrometer"
        unit = unit if any(each and each.to(unit) for each in own) else NO_UNIT
        size, start = (each and each.to(unit) for each in own)
        described.append(
            {"name": a, "type": _TYPES.get(a, "space")}
            | ({} if unit == NO_UNIT else {"unit": unit})
        )
        scale.append(size or 1.0)
        origin.append(start or 0.0)
    moves = [{"type": "scale", "scale": scale}]
    moves += [{"type": "translation", "translation": origin}] * any(origin)
    level = {"path": "0", "coordinateTransformations": moves}
    attributes: dict[str, Any] = {
        "multiscales": [{"version": "0.4", "axes": described, "datasets": [level]}]
    }
    if names := metadata.get("channels"):
        depth = picture.pixels.dtype
        top = int(np.iinfo(depth).max) if depth.kind in "ui" else 1
        shown = {"color": "FFFFFF", "window": {"min": 0, "max": top, "start": 0, "end": top}}
        attributes["omero"] = {"channels": [{"label": name, **shown} for name in names]}
    if ours := {k: list(metadata[k]) for k in ("optics", "times") if any(metadata.get(k) or ())}:
        attributes["imrestore"] = ours
    array = zarr.create_group(folder, zarr_format=2, attributes=attributes).create_array(
        "0",
        shape=[sizes[a] for a in stored],
        dtype=picture.pixels.dtype,
        chunks=[min(sizes[a], _CHUNK.get(a, 1)) for a in stored],
        chunk_key_encoding={"name": "v2", "separator": "/"},
    )
    return Lazy(array, stored, axes)


def write_folder(folder: Path, picture: Picture) -> None:
    created(folder, picture)[()] = picture.pixels
