"""DICOM, through pydicom."""

from pathlib import Path

import numpy as np
import pydicom
from pydicom.pixels import apply_color_lut

from imrestore.errors import warn
from imrestore.files.picture import Admit, Picture


def read(path: Path, admit: Admit) -> Picture:
    scan = pydicom.dcmread(path, defer_size="1 MB")
    count = int(scan.get("NumberOfFrames") or 1)
    admit((count, scan.Rows, scan.Columns, scan.SamplesPerPixel), "zyxc")
    pixels = scan.pixel_array
    if scan.PhotometricInterpretation == "PALETTE COLOR":
        pixels = apply_color_lut(pixels, scan)[..., :3]
    elif scan.PhotometricInterpretation == "MONOCHROME1":
        pixels = (-1 if scan.PixelRepresentation else 2**scan.BitsStored - 1) - pixels
    slope, intercept = (
        float(scan.get("RescaleSlope") or 1),
        float(scan.get("RescaleIntercept") or 0),
    )
    if (slope, intercept) != (1, 0):
        warn(f"values are as stored: the scanner's units are {slope:g} × value {intercept:+g}")
    spacing = np.array(scan.get("PixelSpacing") or [0], float)
    dpi = tuple((25.4 / spacing[::-1]).tolist()) if spacing.size == 2 and spacing.all() else None
    return Picture(pixels, ("z" * (count > 1) + "yxc")[: pixels.ndim], None, {"dpi": dpi})
