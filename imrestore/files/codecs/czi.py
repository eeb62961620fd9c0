"""Zeiss CZI, through czifile. Each scene is a series, with any mosaic laid out as it was taken."""

import xml.etree.ElementTree as ElementTree
from dataclasses import replace
from pathlib import Path
from typing import Any

import czifile
import imagecodecs
import numpy as np

from imrestore.arrays import Array
from imrestore.files.geometry import (
    Step,
    optics_of,
    position_of,
    refractive_index,
    spacing_of,
    with_disk_pinhole,
)
from imrestore.files.modality import mode_of
from imrestore.files.picture import Admit, Picture
from imrestore.files.series import announce, picked, stack

_WITHIN = "TCZYX0"
"""The dimensions of one series. Any other, such as a view or an illumination, makes several."""
_MODALITY = "ChannelType", "AcquisitionMode", "ContrastMethod", "IlluminationType"
_LZW = 2
"""A subblock's code of compression for LZW."""
_ZSTD = 5
"""The code for a bare Zstandard stream, which libCZI calls Zstd0."""
_ZSTD_WITH_HEADER = 6
"""The code for Zstd1: the stream follows a header that says how its bytes were reordered."""
_BY_CZIFILE = 0, 1, 4
"""The codes that czifile decodes itself: no compression, JPEG and JPEG XR."""
_PHOTOGRAPHS = "Label", "SlidePreview"
"""Attachments that are pictures in their own right."""
_IMAGE = "Metadata/Information/Image"


def _scenes(file: Any) -> list[list[Any]]:
    """Each one's subblocks, without the smaller levels of a pyramid."""
    found: dict[tuple[int, ...], list[Any]] = {}
    for block in file.filtered_subblock_directory:
        if block.stored_shape == block.shape:
            key = tuple(n for a, n in zip(block.axes, block.start, strict=True) if a not in _WITHIN)
            found.setdefault(key, []).append(block)
    return [found[key] for key in sorted(found)]


def _described(file: Any) -> tuple[Any, list[str]]:
    """The metadata, and the names of the series."""
    if "<!ENTITY" in (text := file.metadata() or "<ImageDocument/>"):
        raise ValueError("its metadata defines XML entities")
    root, count = ElementTree.fromstring(text), len(_scenes(file))
    names = [each.get("Name", "") for each in root.findall(".//Dimensions/S/Scenes/Scene")]
    return root, names if len(names) == count else [""] * count


def _optics(root: Any, channel: Any) -> dict[str, Any]:
    lens = "Metadata/Information/Instrument/Objectives/Objective"
    settings = "Metadata/Information/Image/ObjectiveSettings"
    media = f"{settings}/RefractiveIndex", f"{lens}/Immersion", f"{settings}/Medium"
    optics = optics_of(
        root.findtext(f"{lens}/LensNA"),
        refractive_index(*map(root.findtext, media)),
        channel.findtext("EmissionWavelength"),
        channel.findtext("ExcitationWavelength"),
        mode_of(*map(channel.findtext, _MODALITY), name=channel.get("Name")),
        channel.findtext("PinholeSizeAiry"),
    )
    magnification = root.findtext(f"{lens}/NominalMagnification")
    return with_disk_pinhole(optics, channel.findtext("PinholeSize"), magnification)


def _samples(block: Any) -> Array:
    """A subblock's, with any colours as red, green, blue."""
    segment, code = block.data_segment(), block.compression
    if code in _BY_CZIFILE:
        return segment.data()
    if code not in (_LZW, _ZSTD, _ZSTD_WITH_HEADER):
        raise NotImplementedError(f"compression {code}")
    packed, dtype = segment.data(raw=True), np.dtype(block.dtype).base
    # The header has its own length, and may say that all the low bytes come before the high ones.
    header = packed[: packed[0]] if code == _ZSTD_WITH_HEADER else b""
    decode = imagecodecs.lzw_decode if code == _LZW else imagecodecs.zstd_decode
    size = int(np.prod(block.shape)) * dtype.itemsize
    content = np.frombuffer(decode(packed[len(header) :], out=size), np.uint8)
    if len(header) > 2 and header[1] == 1 and header[2] & 1 and dtype.itemsize == 2:
        content = content.reshape(2, -1).T.ravel()
    samples = content.view(dtype).reshape(block.shape)
    return samples[..., [2, 1, 0, 3][: block.shape[-1]]] if block.shape[-1] > 1 else samples


def _attachments(file: Any) -> list[Any]:
    return file.attachment_directory if file.header.attachment_directory_position else []


def _seconds(file: Any, root: Any) -> list[float]:
    """The time points' times, from the metadata's list or else from the attachment."""
    if listed := root.findtext(f"{_IMAGE}/Dimensions/T/Positions/List/Offsets"):
        return [float(each) for each in listed.split()]
    stamps = [each for each in _attachments(file) if each.name == "TimeStamps"]
    return list(stamps[0].data_segment().data()) if stamps else []


def _position(root: Any, block: Any) -> dict[str, Step]:
    scene = dict(zip(block.axes, block.start, strict=True)).get("S", 0)
    centre = root.findtext(f".//Dimensions/S/Scenes/Scene[@Index='{scene}']/CenterPosition") or ""
    return position_of(**{a: (at, "µm") for a, at in zip("xy", centre.split(","), strict=False)})


def _unread(file: Any) -> tuple[str, ...]:
    def plane(block: Any) -> tuple[int, ...]:
        return tuple(n for a, n in zip(block.axes, block.start, strict=True) if a not in "YX")

    whole = {plane(block) for scene in _scenes(file) for block in scene}
    resized = len({plane(block) for block in file.filtered_subblock_directory} - whole)
    found = [f"its {each.name}" for each in _attachments(file) if each.name in _PHOTOGRAPHS]
    return (*found, *[f"{resized} planes that are stored at another resolution"] * bool(resized))


def series(path: Path) -> list[str]:
    with czifile.CziFile(str(path)) as file:
        return _described(file)[1]


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with czifile.CziFile(str(path)) as file:
        root, names = _described(file)
        blocks = _scenes(file)[number := picked(path, names, variable)]
        kept = [n for n, letter in enumerate(file.axes) if letter in _WITHIN]
        starts, sizes = (
            np.array([getattr(b, k) for b in blocks])[:, kept] for k in ("start", "shape")
        )
        starts -= starts.min(axis=0)
        axes = "".join(file.axes[n] for n in kept).lower().replace("0", "s")
        announce(admit, shape := tuple((starts + sizes).max(axis=0).tolist()), axes)
        values = np.zeros(shape, file.dtype)
        for block, start, size in zip(blocks, starts, sizes, strict=True):
            values[*map(slice, start, start + size)] = _samples(block).reshape(size)
        lasts = dict(zip(axes, shape, strict=True)).get("t", 1) > 1
        seconds, unread = _seconds(file, root) if lasts else [], () if number else _unread(file)
    metres = {
        a: root.findtext(f".//Scaling/Items/Distance[@Id='{a.upper()}']/Value") for a in "xyz"
    }
    interval = root.findtext(f"{_IMAGE}/Dimensions/T/Positions/Interval/Increment")
    lengths = {a: (1e6 * float(size or 0), "µm") for a, size in metres.items()}
    channels = root.findall(f"{_IMAGE}/Dimensions/Channels/Channel")
    optics = [_optics(root, each) for each in channels]
    spacing = spacing_of(**lengths, t=(interval, "s"))
    dyes, position = [each.get("Name") for each in channels], _position(root, blocks[0])
    picture = stack(values, axes, spacing, dyes, optics, position, seconds)
    return replace(picture, passed_over=unread)
