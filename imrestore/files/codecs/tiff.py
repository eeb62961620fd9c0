"""TIFF, through tifffile, which leaves the meaning of the samples to its caller."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from imrestore.arrays import Array
from imrestore.compiled.threads import Shared
from imrestore.errors import warn
from imrestore.files.codecs import imagej, ome
from imrestore.files.codecs.ome_tiff import Description, read_planes
from imrestore.files.codecs.tiff_exif import (
    DESCRIPTIVE,
    EXIF,
    GPS,
    append_directory,
    exif_of,
    split,
)
from imrestore.files.depth import quantised
from imrestore.files.picture import (
    ORIENTATION,
    Admit,
    Picture,
    interleaved,
    upright,
    widened,
    with_alpha,
)
from imrestore.files.series import picked
from imrestore.layout import SPARE_LETTERS, arranged

_ICC, _DNG = 34675, 50706
_TRANSFER_FUNCTION = 301
_NO_DATA = 42113
"""GDAL's tag for the value that marks none, as text."""
_PREMULTIPLIED, _STRAIGHT = 1, 2
# Tags that describe how the pixels are stored, which a writer makes anew, or that are kept by name.
_REMADE = {*range(254, 269), 270, *range(273, 285), *range(288, 298), 305, *range(317, 326), 330}
_REMADE |= {*range(338, 342), 347, *range(512, 533), _ICC, EXIF, GPS, 50838, 50839, *DESCRIPTIVE}
_POINTERS, _JPEG = (13, 18), (6, 7)
_DOTS_PER_UNIT = {2: 1.0, 3: 2.54}
_LARGEST_CLASSIC = 2**32 - 2**25
"""Bytes of samples. Offsets have 32 bits, and tifffile leaves this much room for the tags."""
_THROUGH_PILLOW = (PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)


class _AsWarnings(logging.Handler):
    """tifffile only logs some damage, such as a broken chain of pages."""

    def emit(self, record: logging.LogRecord) -> None:
        warn(f"the TIFF may be damaged: {record.getMessage()[:120]}")


@Shared
def _log_as_warnings() -> Iterator[None]:
    """Only while we use tifffile, so that a host program's own TIFFs are logged as before."""
    logging.getLogger("tifffile").addHandler(handler := _AsWarnings(logging.ERROR))
    yield
    logging.getLogger("tifffile").removeHandler(handler)


def _letters(axes: str) -> str:
    """Ours for tifffile's. Where a pixel has several samples, they are the channels."""
    known = {"Y": "y", "X": "x", "Z": "z", "T": "t", "S": "c", "C": "d" if "S" in axes else "c"}
    spare = (letter for letter in SPARE_LETTERS if letter not in map(known.get, axes))
    return "".join(known.get(letter) or next(spare) for letter in axes)


def _contents(path: Path) -> Description | None:
    with tifffile.TiffFile(path, _multifile=False) as tiff:
        return Description.of(tiff, path)


def series(path: Path) -> list[str]:
    """Only OME's count, since tifffile also finds series in the pages of one plain stack."""
    return found.names if (found := _contents(path)) else [""]


def members(path: Path) -> set[Path]:
    """The files of the set that this belongs to."""
    found = _contents(path)
    return {path}.union(*map(found.files, found.images)) if found else {path}


def _is_raw(page: Any) -> bool:
    pages = (page, *(page.pages or ()))
    return _DNG in page.tags or any(each.photometric == PHOTOMETRIC.CFA for each in pages)


@_log_as_warnings
def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with tifffile.TiffFile(path, _multifile=False) as tiff:
        if _is_raw(tiff.pages.first):
            from imrestore.files.codecs import raw

            return raw.read(path, admit)
        described: dict[str, Any] = {}
        if description := Description.of(tiff, path):
            images, own = description.images, description.root.findall("{*}Image")
            image = images[number := picked(path, description.names, variable)]
            whole = (
                description.files(image) == {path}
                and description.root.get("UUID") == description.uuid
            )
            if not (whole and len(images) == len(own) == len(tiff.series)):
                return read_planes(description, image, tiff.pages.first, admit)
            pictures, described = [tiff.series[number]], ome.metadata_of(description.root, image)
        else:
            if tiff.is_ome:
                warn(f"the OME description of {path.name} is in a file that is not beside it")
            pictures = [each for each in tiff.series if not each.keyframe.is_reduced] or tiff.series
            if variable is not None:
                pictures = [pictures[picked(path, [each.name for each in pictures], variable)]]
        first, page = pictures[0], pictures[0].keyframe
        alike = [p for p in pictures if (p.shape, p.dtype) == (first.shape, first.dtype)]
        if len(alike) < len(pictures):
            warn(
                f"{path.name} holds pictures of several sizes: only those like the first are "
                f"read, and {path.name}:N picks another"
            )
        several = len(alike) > 1
        stored = "I" * several + first.axes
        admit((len(alike),) * several + first.shape, named := _letters(stored))
        for each in (each for series in alike for each in series.pages if each):
            ends = map(sum, zip(each.dataoffsets, each.databytecounts, strict=False))
            if max(ends, default=0) > tiff.filehandle.size:
                raise ValueError("its pixels run past the end of the file")
        if page.photometric in _THROUGH_PILLOW and page.compression not in _JPEG:
            from imrestore.files.codecs import pillow

            return pillow.read(path, admit)
        samples = np.stack([each.asarray() for each in alike]) if several else _mapped(path, first)
        metadata = _metadata(tiff, page) | described
        metadata["dyes"] = "C" in stored and "S" not in stored
        metadata["guessed"] = bool(set(stored) - set("YXZTCS"))
        # The samples of a pixel go last, under a letter of their own for now.
        axes = named.replace("c", "s" if "S" in stored else "c")
        metadata["stored axes"] = named
        order = axes.replace("s", "") + "yxs"["y" in axes and 2 :]
        samples = arranged(samples, axes, order)
        has_alpha = samples.shape[-1] in (2, 4, 5) and page.extrasamples[-1:] in ((1,), (2,))
        samples = _displayed(samples, page, has_alpha, looked_up=not tiff.is_imagej)
        if samples.shape[-1] == 1:
            samples, order = samples[..., 0], order[:-1]
        order = order.replace("c", "d").replace("s", "c") if "s" in order else order
        picture = with_alpha(samples, order, metadata, has_alpha)
        return upright(picture, page.tags.valueof(ORIENTATION))


def _mapped(path: Path, series: Any) -> Array:
    """The samples, mapped from the file if they lie there in one plain block."""
    if series.dataoffset is None or series.parent.byteorder != "<" or series.dataoffset % 8:
        return series.asarray()
    return np.asarray(np.memmap(path, series.dtype, "r", series.dataoffset, series.shape))


def _displayed(samples: Array, page: Any, has_alpha: bool, looked_up: bool) -> Array:
    """ImageJ's palettes only tint grey values, so they are not `looked_up`."""
    if page.photometric == PHOTOMETRIC.PALETTE and looked_up:
        colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        rgb = colours.astype(np.uint8)[samples[..., 0].astype(np.intp)]
        return np.concatenate([rgb, samples[..., 1:].astype(np.uint8)], axis=-1)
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
    others = [tag for tag in page.tags if tag.code not in _REMADE]
    metadata = {
        "icc": page.tags.valueof(_ICC),
        "cmyk": page.photometric == PHOTOMETRIC.SEPARATED,
        "premultiplied": page.extrasamples[-1:] == (_PREMULTIPLIED,),
        "lossy": page.compression in _JPEG,
        "tiff": {"resolution": page.resolution if "XResolution" in page.tags else None},
        "tags": [tag.astuple() for tag in others if tag.dtype not in _POINTERS],
        "unkept": [f"{tag.name} tag" for tag in others if tag.dtype in _POINTERS],
    }
    if page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB):  # Others' values are changed.
        with suppress(TypeError, ValueError):
            metadata["tiff"]["no data"] = float(page.tags.valueof(_NO_DATA))
    if min(metadata["tiff"]["resolution"] or [0]) <= 0:
        metadata["tiff"]["resolution"] = None
    elif factor := _DOTS_PER_UNIT.get(page.resolutionunit):
        metadata["dpi"] = tuple(factor * dots for dots in page.resolution)
    if tiff.is_imagej and not tiff.is_ome:
        metadata |= imagej.from_imagej(tiff.imagej_metadata, page.resolution)
        metadata["lut"] = [page.colormap] if page.photometric == PHOTOMETRIC.PALETTE else None
    elif tiff.is_shaped and not tiff.is_ome:
        own = tiff.shaped_metadata[0].items()
        metadata["fields"] = {key: value for key, value in own if key not in ("shape", "axes")}
    elif not tiff.is_ome:
        metadata["description"] = page.description
    if any(tag in page.tags for tag in (*DESCRIPTIVE, EXIF, GPS)) and not tiff.is_bigtiff:
        metadata["exif"] = exif_of(Path(tiff.filehandle.path))
    return metadata


def _described(
    samples: Array, axes: str, metadata: dict[str, Any], as_ome: bool
) -> tuple[Array, dict[str, Any]]:
    """The samples and tifffile's options, in the plainest style that keeps axes and spacing."""
    spacing, entries = metadata.get("spacing", {}), metadata.get("ImageJ", metadata.get("imagej"))
    options = {"resolution": metadata.get("dpi") or metadata.get("tiff", {}).get("resolution")}
    options["resolutionunit"] = "inch" if metadata.get("dpi") else None
    if "OME" in metadata and metadata["same axes"]:
        planes = math.prod(samples.shape[: axes.index("Y")])
        described = ome.revised(metadata["OME"], samples, planes)
        return samples, options | {"description": described, "metadata": None, "ome": False}
    free = (letter for letter in "TZC" if letter not in axes)
    standard = "".join(letter if letter in "TZCYXS" else next(free, "?") for letter in axes)
    spaced = spacing.keys() - set("yx" * bool(metadata.get("dpi"))) or metadata.get("channels")
    if "?" in standard or not (as_ome or spaced or entries is not None):
        if as_ome or spaced:
            warn("ImageJ and OME hold five axes, so the TIFF has no voxel size: .nii keeps it")
        own = {"axes": re.sub("[^TZCYXS]", "Q", axes), **metadata.get("fields", {})}
        options |= {"metadata": own, "description": metadata.get("description") or None}
        return samples, options
    plain_rgb = "S" not in axes or (samples.shape[-1], samples.dtype.char) == (3, "B")
    if not (as_ome or metadata.get("channels")) and samples.dtype.char in "BHhf" and plain_rgb:
        order = "".join(letter for letter in "TZCYXS" if letter in standard)
        if entries is None:
            entries, options["resolution"] = imagej.to_imagej(spacing)
            options["resolutionunit"] = None
        options |= {"imagej": True, "metadata": {"axes": order, **entries}}
        return arranged(samples, standard, order), options
    if "rescaled" in metadata and "ImageJ" in metadata and not as_ome:
        warn("ImageJ has no such colour depth, so the TIFF has no ImageJ header: drop --depth")
    described = ome.described(samples, standard, metadata)
    return samples, options | {"description": described, "metadata": None, "ome": False}


def _at_new_depth(metadata: dict[str, Any], dtype: np.dtype[Any]) -> dict[str, Any]:
    """The metadata, with what depends on the samples' type or scale brought up to date."""
    factor, tags = metadata["rescaled"], []
    for code, kind, count, value, *rest in metadata.get("tags", []):
        if code == _NO_DATA and factor != 1:
            with suppress(ValueError):
                level = np.array([float(value.rstrip(b"\0")) * factor])
                tags.append((code, kind, 0, str(quantised(level, dtype)[0]), *rest))
        elif code != _TRANSFER_FUNCTION:  # It has an entry for each of the old levels.
            tags.append((code, kind, count, value, *rest))
    if "ImageJ" in metadata and factor != 1:
        metadata = metadata | {"ImageJ": imagej.rescaled(metadata["ImageJ"], factor)}
    return metadata | {"tags": tags}


@_log_as_warnings
def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    samples, metadata, axes = interleaved(picture), picture.metadata, picture.axes or "yx"
    if "rescaled" in metadata:
        metadata = _at_new_depth(metadata, samples.dtype)
    colours = picture.pixels.shape[-1] if axes[-1] == "c" else 1
    channels = colours + (picture.alpha is not None)
    rgb = colours == 3 or (colours == 4 and "tiff" not in metadata)
    photometric = "separated" if metadata.get("cmyk") else "rgb" if rgb else "minisblack"
    extra = [0] * (channels - {"separated": 4, "rgb": 3, "minisblack": 1}[photometric])
    if picture.alpha is not None:
        extra[-1] = _PREMULTIPLIED if metadata.get("premultiplied") else _STRAIGHT
    grid = axes.removesuffix("c")
    letters = grid.replace("d", "c").upper() + "S" * (samples.ndim > len(grid))
    samples, options = _described(samples, letters, metadata, extension.startswith(".ome"))
    if metadata.get("lut") and options.get("imagej"):
        photometric, options["colormap"] = "palette", metadata["lut"][0]
    big = samples.nbytes > _LARGEST_CLASSIC
    texts, directories = split(metadata.get("exif"))
    directories = {} if big else directories
    tags: list[tuple[Any, ...]] = [(tag, "s", 0, text, True) for tag, text in texts.items()]
    # tifffile refuses pointers to directories, so each is written one code too low, then mended.
    tags += [(tag - 1, "I", 1, 0, True) for tag in directories]
    tifffile.imwrite(
        file,
        samples,
        byteorder="<",
        bigtiff=big and not options.get("imagej"),
        photometric=photometric,
        planarconfig="contig" if channels > 1 else None,
        extrasamples=extra or None,
        iccprofile=metadata.get("icc"),
        extratags=tags + metadata.get("tags", []),
        **options,
    )
    for tag, entries in directories.items():
        append_directory(file, tag, entries)
