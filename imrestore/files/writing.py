"""Fit a result to an output format, warn of whatever it cannot keep, and write it."""

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError, missing_extra, warn
from imrestore.files import codecs, formats
from imrestore.files.atomic import Folder, Writer
from imrestore.files.codecs.cfl import write_header
from imrestore.files.depth import quantised, storage_like, storage_of_magnitude, warn_of_rounding
from imrestore.files.geometry import NO_UNIT, Step
from imrestore.files.picture import Picture, full_scale
from imrestore.layout import Layout, arranged

# Entries of the metadata that guide a reader or a restoration, and say nothing that could be lost.
# Any other is a warning wherever a format does not list it among what it keeps.
_HINTS = {"cmyk", "lossy", "dyes", "guessed", "size", "volume", "coil_noise", "calibration"}
_HINTS |= {"tiff", "imagej", "CFL", "white", "premultiplied", "trajectory", "off grid", "readout"}
_HINTS |= {"scale", "mosaic", "stored axes", "shots", "epi", "instrument", "camera"}
_LIKE_SRGB = {1, 2}, {2, 13}
"""The codes of primaries and of tone curves that a viewer assumes anyway; 2 is unspecified."""
_NAMES = {
    "icc": "ICC profile",
    "cicp": "colour description",
    "exif": "EXIF",
    "dpi": "resolution",
    "times": "uneven time steps",
    "channels": "channel names",
    "lut": "look-up table",
    "PNG": "PNG text and colour chunks",
    **{name: f"{name} header" for name in ("FITS", "NIfTI", "DICOM", "ImageJ", "OME")},
}


@dataclass(frozen=True)
class Output:
    """A picture that is ready for its format."""

    path: Path
    picture: Picture
    scale: float | None = None
    """The factor by which its values were multiplied to fit an integer range."""

    def writers(self) -> dict[Path, Writer | Folder]:
        if formats.output_format(self.path) is formats.ZARR:
            from imrestore.files.codecs.ome_zarr import write_folder

            return {self.path: Folder(partial(write_folder, picture=self.picture))}
        path, *headers = formats.with_header(self.path)
        write = codecs.encoder(formats.output_format(path)).write
        pixels = partial(write, picture=self.picture, extension=formats.extension(path))
        return {path: pixels} | dict.fromkeys(headers, partial(write_header, picture=self.picture))


def check_format(path: Path, shape: tuple[int, ...], like: Picture) -> None:
    """Refuse a format that cannot take (pages, channels, rows, columns) at all."""
    format = formats.output_format(path)
    try:
        codecs.encoder(format)
    except ImportError:
        raise missing_extra(f"writing {format.name}", format.extra) from None
    channels = 3 if like.metadata.get("cmyk") else shape[1]
    longest = {"JPEG": 65500, "WebP": 16383, "NIfTI": 32767}.get(format.name, 2**31)
    if shape[0] > 1 and "pages" not in format.keeps:
        problem = f"{shape[0]} pages"
    elif format.channels and channels not in format.channels:
        problem = f"{channels} channels"
    elif max(shape[2:]) > longest:
        problem = f"a side of {max(shape[2:])} pixels"
    else:
        return
    raise InputError(f"{format.name} cannot hold {problem}: write {path.stem}.tif or .npy")


def prepare(
    path: Path, values: Array, layout: Layout, like: Picture, depth: str = "same"
) -> Output:
    """`values`, whose axes are `layout`, with the metadata of the input `like`, at a `--depth`."""
    format = formats.output_format(path)
    picture = Picture(values, layout.axes, like.alpha, dict(like.metadata))
    picture = _with_what_is_kept(_in_colours_of(path, picture, like.pixels.dtype), path)
    if "complex" in format.keeps and depth in ("same", "float"):
        return Output(path, picture)
    picture, scale = _at_depth(picture, like, path, depth, is_volume=len(layout.grid) > 2)
    # A header of the format's own says what the axes are, and a bare array keeps the input's.
    if format.name not in picture.metadata and "complex" not in format.keeps:
        picture = _in_order_of(format, picture, layout, like)
    return Output(path, picture, scale)


def _in_colours_of(path: Path, picture: Picture, dtype: np.dtype[Any]) -> Picture:
    """As RGB and with straight alpha, where the format has nothing else. `dtype` is the input's."""
    format, metadata = formats.output_format(path), dict(picture.metadata)
    values, alpha = picture.pixels, picture.alpha
    if metadata.get("cmyk") and "cmyk" not in format.keeps:
        warn(f"{format.name} has no CMYK, so {path.name} is converted to RGB: .tif keeps the inks")
        values = _rgb_from_cmyk(values, dtype, metadata.pop("icc", None))
        metadata["cmyk"] = None
    straight = format not in (formats.TIFF, formats.NPY)
    if alpha is not None and metadata.get("premultiplied") and straight:
        values = values * (full_scale(alpha.dtype) / np.where(alpha > 0, alpha, np.inf))
    if all(map(set.__contains__, _LIKE_SRGB, metadata.get("cicp") or ())):
        metadata.pop("cicp", None)
    return replace(picture, pixels=values, metadata=metadata)


def _with_what_is_kept(picture: Picture, path: Path) -> Picture:
    """Warn of the metadata that the format cannot keep, and drop alpha if it is among it."""
    format, metadata = formats.output_format(path), picture.metadata
    kept = formats.kept_in(path, has_ome=bool(metadata.get("OME") or metadata.get("channels")))
    passed = *_HINTS, *kept, "unkept", "spacing", "position"
    found = (key for key, own in metadata.items() if key not in passed and own)
    lost = [_NAMES.get(key, key) for key in found if key != "optics" or any(metadata[key])]
    lost = _lost_steps(metadata, format, kept) + lost + metadata.get("unkept", [])
    if picture.alpha is not None and "alpha" not in format.keeps:
        lost.append("transparency")
        picture = replace(picture, alpha=None)
    if lost:
        warn(f"{format.name} cannot keep the input's {', '.join(lost)}, so {path.name} has none")
    return picture


def _lost_steps(metadata: dict[str, Any], format: formats.Format, kept: set[str]) -> list[str]:
    """The names of those of the spacing and position that are lost, axis by axis."""
    is_ome = "position" in kept
    headers = {"OME", "NIfTI", "ImageJ", *["imagej"] * ("ImageJ" in kept)}
    copied = any(name in metadata for name in headers & {*kept, "imagej"})

    def fits(axis: str, step: Step) -> bool:
        own = metadata.get("spacing", {}).get(axis, step)
        if format is formats.ZARR and own.to(step.unit) is None:  # An axis has one unit there.
            return False
        if step.unit == NO_UNIT and is_ome:
            return axis != "t" or format is formats.ZARR
        return copied or step.to("s" if axis == "t" else "m") is not None

    names = {"spacing": ("voxel size", "time step"), "position": ("position", "start time")}
    lost = (
        names[key][axis == "t"]
        for key in names
        for axis, step in (metadata.get(key) or {}).items()
        if key not in kept or not fits(axis, step)
    )
    return list(dict.fromkeys(lost))


def _at_depth(
    picture: Picture, like: Picture, path: Path, depth: str, is_volume: bool
) -> tuple[Picture, float | None]:
    """The picture in the type that is stored, and any factor by which it was multiplied."""
    values, alpha, metadata = picture.pixels, picture.alpha, picture.metadata
    original = like.pixels if like.pixels.shape == values.shape else None
    if np.iscomplexobj(values):
        values, original = abs(values), None
        storage = storage_of_magnitude(values, path, depth)
    else:
        storage = storage_like(like, path, depth, values)
    values, dtype = storage.scaled(values), storage.dtype

    photograph = metadata.get("camera") or metadata.get("lossy")
    deep = (dtype if depth == "same" else like.pixels.dtype).itemsize > 1
    warn_of_rounding(values, storage, original, path, (deep and not photograph) or is_volume)
    if alpha is not None and alpha.dtype != dtype:
        alpha = quantised(alpha * (full_scale(dtype) / full_scale(alpha.dtype)), dtype)
    if dtype.name != like.pixels.dtype.name:
        metadata = metadata | {"rescaled": storage.scale or 1.0}
    return Picture(quantised(values, dtype), picture.axes, alpha, metadata), storage.scale


def _in_order_of(
    format: formats.Format, picture: Picture, layout: Layout, like: Picture
) -> Picture:
    """With the axes as a writer expects them: pages, rows, columns, and colours last."""
    pixels, metadata, axes = picture.pixels, dict(picture.metadata), _with_plain_grid(layout)
    for key in filter(metadata.get, ("spacing", "position", "orientation")):
        names = dict(zip(layout.axes, axes, strict=True))
        metadata[key] = {names.get(axis, axis): value for axis, value in metadata[key].items()}
    sizes = dict(zip(axes, pixels.shape, strict=True))
    pages = "".join(a for a in axes if a not in "yx") if "pages" in format.keeps else ""
    colour = sizes.get("c") in (1, 3, 4) and not metadata.get("dyes")
    apart = "c" in pages and axes[-1] != "c" and not colour
    order = pages + "yx" if apart else pages.replace("c", "") + "yx" + "c" * (sizes.get("c", 1) > 1)
    metadata["same axes"] = order == like.axes and pixels.shape == like.pixels.shape
    alpha = None if picture.alpha is None else arranged(picture.alpha, axes, order)
    return Picture(arranged(pixels, axes, order), order, alpha, metadata)


def _with_plain_grid(layout: Layout) -> str:
    """The axes, renamed if need be so that a page's are y and x."""
    plane = layout.grid[-2:]
    third = "".join(set("zyx") - set(plane))
    return layout.axes.translate(str.maketrans(third + plane, "zyx"))


def _rgb_from_cmyk(inks: Array, depth: np.dtype[Any], profile: bytes | None) -> Array:
    full = full_scale(depth)
    if profile and inks.ndim == 3 and full == 255:
        from PIL import Image, ImageCms

        samples = inks.round().clip(0, 255).astype(np.uint8)
        picture = Image.frombytes("CMYK", inks.shape[1::-1], samples.tobytes())
        source, target = io.BytesIO(profile), ImageCms.createProfile("sRGB")
        with suppress(ImageCms.PyCMSError):
            rgb = ImageCms.profileToProfile(picture, source, target, outputMode="RGB")
            return np.array(rgb, np.float32)
    return (full - inks[..., :3]) * (1 - inks[..., 3:] / full)
