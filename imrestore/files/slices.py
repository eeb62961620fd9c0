"""Make one volume of a scanner's slices, whether they come in one file or in a file each.

DICOM PS3.3, C.7.6.2 (the image plane) and C.11.1 (the rescale).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import warn
from imrestore.files.geometry import even_step, scanner_geometry
from imrestore.files.picture import Picture

_SAME_PLACE = 1e-3
"""Millimetres. Positions are stored as rounded text."""
_SAME_DIRECTION = 1e-3
"""So are the cosines."""


class Slice(NamedTuple):
    """What a header says of one. A reader lists them in the metadata, under `slices`."""

    millimetres: dict[str, Any]
    position: Sequence[float] | None
    cosines: Sequence[float] | None
    """The direction of a row, and then of a column."""
    number: int
    slope: float
    intercept: float
    """The scanner's units are slope × value + intercept."""
    inverted_from: int | None
    """The stored value that has become 0, if white was stored as the lowest."""


def assembled(picture: Picture) -> Picture:
    """With any slices in one unit and in their places."""
    metadata = dict(picture.metadata)
    if not (slices := metadata.pop("slices", None)):
        return replace(picture, metadata=metadata)
    pixels, axes = _in_one_unit(picture.pixels, slices), picture.axes or "yx"
    order = _order(slices, by_place=axes[0] == "z")
    if order.size > 1 and (order.ravel() != np.arange(order.size)).any():
        pixels = pixels[order.ravel()]
    if len(order) > 1:
        pixels, axes = pixels.reshape(*order.shape, *pixels.shape[1:]), "t" + axes
    geometry = _geometry([slices[n] for n in order[0]])
    geometry["spacing"] |= metadata.get("spacing", {})
    return replace(picture, pixels=pixels, axes=axes, metadata=metadata | geometry)


def _in_one_unit(pixels: Array, slices: Sequence[Slice]) -> Array:
    """As stored, unless the slices are scaled differently, as PET's are."""
    first, scales = slices[0], np.array([(each.slope, each.intercept) for each in slices])
    top = first.inverted_from
    if (scales == scales[0]).all():
        if top is not None or (first.slope, first.intercept) != (1, 0):
            done = (
                "as stored" if top is None else f"inverted, to {top} − stored, so that 0 is black"
            )
            units = f"{first.slope:g} × value {first.intercept:+g}"
            warn(f"values are {done}: the scanner's units are {units}")
        return pixels
    units = "the scanner's units" if top is None else "the scanner's units with the sign changed"
    warn(f"the slices differ in their RescaleSlope or intercept, so values are floats in {units}")
    slopes, intercepts = (scales if top is None else -scales).astype(np.float32).T
    return (pixels.T * slopes + intercepts).T


def _heights(slices: Sequence[Slice]) -> Array | None:
    """Along their normal; None unless they are placed and parallel."""
    if not all(each.position and each.cosines for each in slices):
        return None
    cosines = np.array([each.cosines for each in slices], float)
    if abs(cosines - cosines[0]).max() > _SAME_DIRECTION:
        return None
    positions = np.array([each.position for each in slices], float)
    return positions @ np.cross(cosines[0, :3], cosines[0, 3:])


def _order(slices: Sequence[Slice], by_place: bool) -> Array:
    """Their indices, with a row for each time that the volume was scanned."""
    numbered = np.argsort([each.number for each in slices], kind="stable")
    if not by_place or (heights := _heights(slices)) is None:
        return numbered[None]
    if (np.diff(heights) > _SAME_PLACE).all() or (np.diff(heights) < -_SAME_PLACE).all():
        return np.arange(len(slices))[None]
    rising = np.sort(heights)
    starts = rising[np.diff(rising, prepend=-np.inf) > _SAME_PLACE]
    places = np.searchsorted(starts, heights[numbered], "right") - 1
    order, visits = numbered[np.argsort(places, kind="stable")], np.bincount(places)
    whole = len(starts) > 1 and (visits == visits[0]).all()
    return order.reshape(len(starts), -1).T if whole else order[None]


def _geometry(slices: Sequence[Slice]) -> dict[str, Any]:
    first = slices[0]
    if not (first.position and first.cosines):
        return scanner_geometry(first.millimetres, {}, None)
    across, down = first.cosines[:3], first.cosines[3:]
    sizes, directions = first.millimetres, {"x": across, "y": down, "z": np.cross(across, down)}
    heights = _heights(slices)
    if heights is None or np.ptp(heights) > _SAME_PLACE:
        if heights is None or not even_step(heights):
            warn(
                "the slices are not parallel and evenly spaced, so the output has no position or "
                "slice spacing: look for a missing slice, or for one of another series"
            )
            return scanner_geometry(sizes | {"z": None}, {}, None)
        step = np.diff(np.array([each.position for each in slices], float), axis=0).mean(axis=0)
        sizes = sizes | {"z": np.linalg.norm(step)}
        directions["z"] = step / sizes["z"]
    return scanner_geometry(sizes, directions, first.position)
