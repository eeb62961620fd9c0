"""Zeiss CZI, through czifile. Each scene is a series, with any mosaic laid out as it was taken."""

import xml.etree.ElementTree as ElementTree
from pathlib import Path
from typing import Any

import czifile
import numpy as np

from imrestore.files.geometry import optics_of, refractive_index, spacing_of, with_disk_pinhole
from imrestore.files.modality import mode_of
from imrestore.files.picture import Admit, Picture
from imrestore.files.series import announce, picked, stack

_WITHIN = "TCZYX0"
"""The dimensions of one series. Any other, such as a view or an illumination, makes several."""
_MODALITY = "ChannelType", "AcquisitionMode", "ContrastMethod", "IlluminationType"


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


def series(path: Path) -> list[str]:
    with czifile.CziFile(str(path)) as file:
        return _described(file)[1]


def read_variable(path: Path, admit: Admit, variable: str | None) -> Picture:
    with czifile.CziFile(str(path)) as file:
        root, names = _described(file)
        blocks = _scenes(file)[picked(path, names, variable)]
        kept = [n for n, letter in enumerate(file.axes) if letter in _WITHIN]
        starts, sizes = (
            np.array([getattr(b, k) for b in blocks])[:, kept] for k in ("start", "shape")
        )
        starts -= starts.min(axis=0)
        axes = "".join(file.axes[n] for n in kept).lower().replace("0", "s")
        announce(admit, shape := tuple((starts + sizes).max(axis=0).tolist()), axes)
        values = np.zeros(shape, file.dtype)
        for block, start, size in zip(blocks, starts, sizes, strict=True):
            values[*map(slice, start, start + size)] = block.data_segment().data().reshape(size)
    image = "Metadata/Information/Image"
    metres = {
        a: root.findtext(f".//Scaling/Items/Distance[@Id='{a.upper()}']/Value") for a in "xyz"
    }
    interval = root.findtext(f"{image}/Dimensions/T/Positions/Interval/Increment")
    lengths = {a: (1e6 * float(size or 0), "µm") for a, size in metres.items()}
    channels = root.findall(f"{image}/Dimensions/Channels/Channel")
    optics = [_optics(root, each) for each in channels]
    spacing = spacing_of(**lengths, t=(interval, "s"))
    return stack(values, axes, spacing, [each.get("Name") for each in channels], optics)
