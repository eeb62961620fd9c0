"""DICOM, through pydicom, with imagecodecs for the JPEGs that it cannot decode alone."""

from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom.encaps import generate_frames
from pydicom.pixels import apply_color_lut

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.files.geometry import spacing_of, timed
from imrestore.files.picture import Admit, Picture
from imrestore.files.slices import Slice

_OVERLAY = 0x60003000
"""The tag of the first overlay's pixels."""


def _value(scan: Any, name: str, frame: int = 0) -> Any:
    """An attribute, which an enhanced file keeps in its functional groups."""
    own = scan.get("PerFrameFunctionalGroupsSequence") or []
    mine = [own[frame]] if frame < len(own) else []
    for groups in (*mine, *(scan.get("SharedFunctionalGroupsSequence") or [])):
        for item in (item for element in groups if element.VR == "SQ" for item in element.value):
            if name in item:
                return item.get(name)
    return scan.get(name)


def _pixels(scan: Any, count: int) -> Array:
    try:
        return scan.pixel_array
    except (RuntimeError, NotImplementedError):
        name = scan.file_meta.TransferSyntaxUID.name
        if "JPEG" not in name:
            raise
    kind = "jpegls" if "JPEG-LS" in name else "jpeg2k" if "2000" in name else "jpeg"
    packed = generate_frames(scan.PixelData, number_of_frames=count)
    frames = np.stack([getattr(imagecodecs, f"{kind}_decode")(frame) for frame in packed])
    if scan.PixelRepresentation and frames.dtype.kind == "u":
        spare = 8 * frames.itemsize - scan.BitsStored
        frames = (frames << spare).view(f"i{frames.itemsize}") >> spare
    return frames if count > 1 else frames[0]


def _slice(scan: Any, frame: int, top: int | None) -> Slice:
    """`top` is the value from which the stored ones are subtracted, if they are."""
    down, across = _value(scan, "PixelSpacing", frame) or (None, None)
    apart = _value(scan, "SpacingBetweenSlices", frame) or _value(scan, "SliceThickness", frame)
    slope = float(_value(scan, "RescaleSlope", frame) or 1)
    intercept = float(_value(scan, "RescaleIntercept", frame) or 0)
    if top is not None:
        slope, intercept = -slope, intercept + slope * top
    return Slice(
        {"y": down, "x": across, "z": apart},
        _value(scan, "ImagePositionPatient", frame),
        _value(scan, "ImageOrientationPatient", frame),
        int(scan.get("InstanceNumber") or 0),
        slope,
        intercept,
        top,
    )


def _timing(scan: Any, count: int) -> dict[str, Any]:
    """A cine has one step, or one for each frame, in milliseconds."""
    steps = np.ravel(scan.get("FrameTimeVector") or []).astype(float)
    spacing = spacing_of(t=(scan.get("FrameTime"), "ms")) if count > 1 else {}
    return timed(spacing, np.cumsum(steps) / 1000 if len(steps) == count else ())


def read(path: Path, admit: Admit) -> Picture:
    scan = pydicom.dcmread(path, defer_size="1 MB")
    if "Rows" not in scan and (kind := scan.get("SOPClassUID")) and "Image" not in kind.name:
        raise InputError(f"{path} is DICOM's {kind.name}, and holds no picture: leave it out")
    count = int(scan.get("NumberOfFrames") or 1)
    admit((count, scan.Rows, scan.Columns, scan.SamplesPerPixel), "zyxc")
    pixels, top = _pixels(scan, count), None
    if scan.PhotometricInterpretation == "PALETTE COLOR":
        pixels = apply_color_lut(pixels, scan)[..., :3]
    elif scan.PhotometricInterpretation == "MONOCHROME1":
        top = -1 if scan.PixelRepresentation else 2**scan.BitsStored - 1
        pixels = top - pixels
    pages = ("t" if "FrameTime" in scan or "FrameTimeVector" in scan else "z") * (count > 1)
    slices = [_slice(scan, frame, top) for frame in range(count)]
    metadata = _timing(scan, count) | {"DICOM": True, "slices": slices}
    overlays = ("its overlay",) * (_OVERLAY in scan)
    return Picture(pixels, (pages + "yxc")[: pixels.ndim], None, metadata, (), overlays)
