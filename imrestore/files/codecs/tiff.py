"""TIFF, through tifffile, which leaves the meaning of the samples to its caller."""

import logging
import math
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import Image, TiffImagePlugin
from tifffile import PHOTOMETRIC

from imrestore.arrays import Array
from imrestore.errors import warn
from imrestore.files.picture import (
    ORIENTATION,
    Admit,
    Picture,
    from_frames,
    interleaved,
    upright,
    widened,
)

_ICC, _EXIF, _GPS, _INTEROPERABILITY = 34675, 34665, 34853, 40965
_DESCRIPTIVE = (271, 272, 306, 315, 33432)  # Make, model, date, artist and copyright.
_DOTS_PER_UNIT = {2: 1.0, 3: 2.54}
_LARGEST_CLASSIC = 2**32 - 2**25


class _AsWarnings(logging.Handler):
    """tifffile only logs some damage, such as a broken chain of pages."""

    def emit(self, record: logging.LogRecord) -> None:
        warn(f"the TIFF may be damaged: {record.getMessage()[:120]}")


logging.getLogger("tifffile").addHandler(_AsWarnings(logging.ERROR))


def read(path: Path, admit: Admit) -> Picture:
    with tifffile.TiffFile(path, _multifile=False) as tiff:
        first = tiff.series[0]
        page = first.keyframe
        alike = [
            each for each in tiff.series if (each.shape, each.dtype) == (first.shape, first.dtype)
        ]
        if len(alike) < len(tiff.series):
            warn(f"{path.name} holds pictures of several sizes: only those like the first are read")
        sizes = dict(zip(first.axes, first.shape, strict=True))
        plane = sizes.get("Y", 1), sizes.get("X", 1), sizes.get("S", 1)
        count = len(alike) * math.prod(first.shape) // math.prod(plane)
        admit((count, *plane), "zyxc")
        for each in (each for series in alike for each in series.pages):
            ends = (
                map(sum, zip(each.dataoffsets, each.databytecounts, strict=False)) if each else ()
            )
            if max(ends, default=0) > tiff.filehandle.size:
                raise ValueError("its pixels run past the end of the file")
        if (
            page.photometric > PHOTOMETRIC.SEPARATED
            and page.photometric in _THROUGH_PILLOW
            and "JPEG" not in page.compression.name
        ):
            from imrestore.files.codecs import pillow

            return pillow.read(path, admit)
        samples = (
            np.stack([series.asarray() for series in alike]) if alike[1:] else _mapped(path, first)
        )
        if "S" in first.axes:
            samples = np.moveaxis(samples, first.axes.index("S") - len(first.axes), -1)
        metadata = _metadata(tiff, page)
        if samples.ndim > 3 + ("S" in first.axes) and not alike[1:]:
            metadata["shape"] = samples.shape
            metadata["TIFF"]["axes"] = first.axes.replace("S", "") + "S" * ("S" in first.axes)
        has_alpha = plane[2] in (2, 4, 5) and page.extrasamples[-1:] in ((1,), (2,))
        samples = _displayed(samples.reshape(count, *plane), page, has_alpha)
        return upright(from_frames(samples, metadata, has_alpha), page.tags.valueof(ORIENTATION))


_THROUGH_PILLOW = (PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)


def _mapped(path: Path, series: Any) -> Array:
    """The samples, mapped from the file if they lie there in one plain block."""
    if series.dataoffset is None or series.parent.byteorder != "<" or series.dataoffset % 8:
        return series.asarray()
    return np.asarray(np.memmap(path, series.dtype, "r", series.dataoffset, series.shape))


def _displayed(samples: Array, page: Any, has_alpha: bool) -> Array:
    if page.photometric == PHOTOMETRIC.PALETTE:
        colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        looked_up = colours.astype(np.uint8)[samples[..., 0].astype(np.intp)]
        return np.concatenate([looked_up, samples[..., 1:].astype(np.uint8)], axis=-1)
    bits = int(np.max(page.bitspersample))
    if bits < 8 and np.ndim(page.bitspersample) == 0:
        samples, bits = widened(samples, 2**bits - 1), 8
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        white = {"u": 2**bits - 1, "i": -1}.get(samples.dtype.kind, 1)
        samples = samples.copy()
        grey = samples[..., : -1 if has_alpha else None]
        grey[...] = white - grey
    return samples


def _metadata(tiff: Any, page: Any) -> dict[str, Any]:
    own = {"extra": page.extrasamples[-1:], "rgb": page.photometric != PHOTOMETRIC.MINISBLACK}
    metadata = {
        "icc": page.tags.valueof(_ICC),
        "cmyk": page.photometric == PHOTOMETRIC.SEPARATED,
        "TIFF": own,
    }
    if "XResolution" in page.tags and min(page.resolution) > 0:
        if factor := _DOTS_PER_UNIT.get(page.resolutionunit):
            metadata["dpi"] = tuple(factor * dots for dots in page.resolution)
        else:  # ImageJ names the unit in its description.
            own["resolution"] = page.resolution
    if tiff.is_imagej:
        names = "unit", "spacing", "finterval", "mode"
        own["imagej"] = {key: value for key, value in tiff.imagej_metadata.items() if key in names}
    if any(tag in page.tags for tag in (*_DESCRIPTIVE, _EXIF, _GPS)) and not tiff.is_bigtiff:
        with open(tiff.filehandle.path, "rb") as file:
            found, exif = Image.Exif(), Image.Exif()
            found.load_from_fp(file)
            exif.update({tag: found[tag] for tag in _DESCRIPTIVE if tag in found})
            exif.update({tag: _directory(found, tag) for tag in (_EXIF, _GPS) if tag in found})
        metadata["exif"] = exif.tobytes()
    return metadata


def _directory(exif: Image.Exif, tag: int) -> dict[int, Any]:
    return {key: value for key, value in exif.get_ifd(tag).items() if key != _INTEROPERABILITY}


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    samples, metadata = interleaved(picture), picture.metadata
    own, axes = metadata.get("TIFF", {}), picture.axes or "yx"
    colours = picture.pixels.shape[-1] if "c" in axes else 1
    channels = colours + (picture.alpha is not None)
    rgb = colours == 3 or (colours == 4 and "TIFF" not in metadata)
    photometric = "separated" if metadata.get("cmyk") else "rgb" if rgb else "minisblack"
    extra = [0] * (channels - {"separated": 4, "rgb": 3, "minisblack": 1}[photometric])
    if picture.alpha is not None:
        extra[-1] = (own.get("extra") or [2])[0]
    letters = "Z" * ("z" in axes) + "YX" + "S" * (channels > 1)
    if "axes" in own and math.prod(metadata.get("shape", [0])) == samples.size:
        samples, letters = samples.reshape(metadata["shape"]), own["axes"]
    exif = Image.Exif()
    exif.load(metadata.get("exif") or b"")
    big = samples.nbytes > _LARGEST_CLASSIC
    directories = {tag: _directory(exif, tag) for tag in (_EXIF, _GPS) if tag in exif and not big}
    tags: list[tuple[Any, ...]] = [
        (tag, "s", 0, str(exif[tag]).encode("latin-1", "replace"), True)
        for tag in _DESCRIPTIVE
        if tag in exif
    ]
    # tifffile refuses pointers to directories, so each is written one code too low, then mended.
    tags += [(tag - 1, "I", 1, 0, True) for tag in directories]
    imagej = "imagej" in own and samples.dtype.char in "BHhf" and not extra
    tifffile.imwrite(
        file,
        samples,
        byteorder="<",
        bigtiff=big,
        imagej=imagej,
        photometric=photometric,
        planarconfig="contig" if channels > 1 else None,
        extrasamples=extra or None,
        resolution=metadata.get("dpi") or own.get("resolution"),
        resolutionunit="inch" if metadata.get("dpi") else None,
        iccprofile=metadata.get("icc"),
        extratags=tags,
        metadata={"axes": letters, **(own["imagej"] if imagej else {})},
    )
    for tag, entries in directories.items():
        _append_directory(file, tag, entries)


def _append_directory(file: BinaryIO, tag: int, entries: dict[int, Any]) -> None:
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        pointer = tiff.pages.first.tags[tag - 1].offset
    directory = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II", group=tag)
    directory.update(entries)
    file.write(b"\0" * (file.seek(0, 2) % 2))
    offset = file.tell()
    file.write(directory.tobytes(offset))
    file.seek(pointer)
    file.write(struct.pack("<HHII", tag, 4, 1, offset))
