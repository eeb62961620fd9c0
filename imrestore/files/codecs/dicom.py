"""DICOM, through pydicom, with imagecodecs for the JPEGs that it cannot decode alone."""

from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom.encaps import generate_frames
from pydicom.pixels import apply_color_lut

from imrestore.arrays import Array
from imrestore.errors import warn
from imrestore.files.geometry import scanner_geometry
from imrestore.files.picture import Admit, Picture


def _value(scan: Any, name: str, frame: int = 0) -> Any:
    """An attribute, which an enhanced file keeps in its functional groups."""
    own = scan.get("PerFrameFunctionalGroupsSequence") or []
    for groups in (*own[frame : frame + 1], *(scan.get("SharedFunctionalGroupsSequence") or [])):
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


def _geometry(scan: Any, count: int) -> dict[str, Any]:
    down, across = _value(scan, "PixelSpacing") or (None, None)
    apart = _value(scan, "SpacingBetweenSlices") or _value(scan, "SliceThickness")
    first, second = (_value(scan, "ImagePositionPatient", frame) for frame in (0, 1))
    directions = {}
    if first and (cosines := _value(scan, "ImageOrientationPatient")):
        directions = {"x": cosines[:3], "y": cosines[3:], "z": np.cross(cosines[:3], cosines[3:])}
        if count > 1 and second and (step := np.subtract(second, first)).any():
            apart = np.linalg.norm(step)
            directions["z"] = step / apart
    return scanner_geometry({"y": down, "x": across, "z": apart}, directions, first)


def read(path: Path, admit: Admit) -> Picture:
    scan = pydicom.dcmread(path, defer_size="1 MB")
    count = int(scan.get("NumberOfFrames") or 1)
    admit((count, scan.Rows, scan.Columns, scan.SamplesPerPixel), "zyxc")
    pixels, done = _pixels(scan, count), "as stored"
    slope = float(_value(scan, "RescaleSlope") or 1)
    intercept = float(_value(scan, "RescaleIntercept") or 0)
    rescaled = (slope, intercept) != (1, 0)
    if scan.PhotometricInterpretation == "PALETTE COLOR":
        pixels = apply_color_lut(pixels, scan)[..., :3]
    elif scan.PhotometricInterpretation == "MONOCHROME1":
        top = -1 if scan.PixelRepresentation else 2**scan.BitsStored - 1
        pixels, done = top - pixels, f"inverted, to {top} − stored, so that 0 is black"
        slope, intercept, rescaled = -slope, intercept + slope * top, True
    if rescaled:
        warn(f"values are {done}: the scanner's units are {slope:g} × value {intercept:+g}")
    pages = ("t" if "FrameTime" in scan else "z") * (count > 1)
    metadata = _geometry(scan, count) | {"DICOM": True}
    return Picture(pixels, (pages + "yxc")[: pixels.ndim], None, metadata)
