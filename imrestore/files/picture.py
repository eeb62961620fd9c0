"""A picture as a file holds it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.layout import arranged

Admit = Callable[[tuple[int, ...], str | None], None]
"""Told the shape and axes that a header announces, it raises if they are too much to read."""

ORIENTATION = 274
"""The EXIF and TIFF tag."""


@dataclass(frozen=True)
class Picture:
    """Pixels as displayed, and what else the file had that an output should keep."""

    pixels: Array
    axes: str | None = None
    """As `--axes`; None where the file does not say."""
    alpha: Array | None = None
    """Shaped like the pixels with one channel."""
    metadata: dict[str, Any] = field(default_factory=dict)
    """`icc` and `exif` as bytes; `dpi` across and down; the entries that `geometry` lists;
    the names of the `channels`; the level of `white`, if the format fixes it; under a format's name
    what only it can keep; and the hints that `writing` lists. For a writer, `rescaled` is there if
    the type is not the input's, and is the factor by which the values were multiplied."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading it."""
    passed_over: tuple[str, ...] = ()
    """What else the file holds, which its reader left. Reading names these in a warning."""


def with_alpha(samples: Array, axes: str, metadata: dict[str, Any], has_alpha: bool) -> Picture:
    """A picture from samples whose last channel may be alpha."""
    if not has_alpha:
        return Picture(samples, axes, None, metadata)
    if samples.shape[-1] == 2:
        return Picture(samples[..., 0], axes[:-1], samples[..., 1], metadata)
    return Picture(samples[..., :-1], axes, samples[..., -1:], metadata)


def from_frames(samples: Array, metadata: dict[str, Any], has_alpha: bool) -> Picture:
    """A picture from (video frames, rows, columns, channels), without axes of length 1."""
    return with_alpha(*squeezed(samples, "tyxc"), metadata, has_alpha)


def squeezed(values: Array, axes: str) -> tuple[Array, str]:
    """Without the axes of length 1, bar rows and columns."""
    kept = "".join(a for a, n in zip(axes, values.shape, strict=True) if n > 1 or a in "yx")
    return arranged(values, axes, kept), kept


def in_named_order(picture: Picture, named: str | None) -> Picture:
    """As stored, if the user's axes have their rows where the file has and the reader has not."""
    stored, axes = picture.metadata.get("stored axes", ""), picture.axes or ""
    letters = (named or "").lower().replace(",", "")
    if sorted(stored) != sorted(axes) or len(letters) != len(axes) or picture.alpha is not None:
        return picture
    if letters.find("y") != stored.find("y") or stored == axes:
        return picture
    return replace(picture, pixels=arranged(picture.pixels, axes, stored), axes=stored)


def full_scale(depth: np.dtype[Any]) -> float:
    """The value of an opaque pixel, or of full ink."""
    return np.iinfo(depth).max if depth.kind in "ui" else 1.0


def interleaved(picture: Picture) -> Array:
    """The samples of a channels-last picture, with any alpha as the last channel."""
    if picture.alpha is None:
        return picture.pixels
    join = np.concatenate if "c" in (picture.axes or "") else np.stack
    return join([picture.pixels, picture.alpha], axis=-1)


def upright(picture: Picture, orientation: object) -> Picture:
    """Apply an orientation tag."""
    if orientation not in range(2, 9):
        return picture
    y, x = ((picture.axes or "yx").index(axis) for axis in "yx")

    def turn(array: Array) -> Array:
        array = np.flip(array, x) if orientation in (2, 3, 7, 8) else array
        array = np.flip(array, y) if orientation in (3, 4, 6, 7) else array
        return array.swapaxes(y, x) if orientation in (5, 6, 7, 8) else array

    metadata = dict(picture.metadata)
    if orientation in (5, 6, 7, 8):
        metadata["dpi"] = metadata.get("dpi") and metadata["dpi"][::-1]
    alpha = None if picture.alpha is None else turn(picture.alpha)
    return replace(picture, pixels=turn(picture.pixels), alpha=alpha, metadata=metadata)


def upright_by_exif(picture: Picture) -> Picture:
    """Apply the EXIF orientation, and take it out of the EXIF so that it is applied only once."""
    if not picture.metadata.get("exif"):
        return picture
    from PIL import Image

    exif = Image.Exif()
    exif.load(picture.metadata["exif"])
    if (orientation := exif.get(ORIENTATION, 1)) == 1:
        return picture
    exif[ORIENTATION] = 1
    metadata = picture.metadata | {"exif": exif.tobytes()}
    return upright(replace(picture, metadata=metadata), orientation)


def widened(levels: Array, top: int) -> Array:
    """Levels from 0 to `top`, which is below 256, as 0 to 255."""
    table = np.rint(np.arange(256).clip(max=top) * 255 / top).astype(np.uint8)
    return table[levels.astype(np.uint8)]
