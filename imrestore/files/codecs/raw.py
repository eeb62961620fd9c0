"""A camera's raw file, through rawpy and LibRaw.

It is demosaiced under the camera's white balance, and brought to linear sRGB with no other change.
The picture holds that light under sRGB's curve, which 16 bits keep and the solver undoes.
"""

import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import ImageCms

from imrestore.errors import missing_extra
from imrestore.files.codecs.tiff_exif import exif_of
from imrestore.files.picture import Admit, Picture
from imrestore.measurements.picture.light import ToneCurve

_WHITE = 65535


def read(path: Path, admit: Admit) -> Picture:
    try:
        import rawpy
    except ImportError:
        raise missing_extra(f"reading {path}", "raw") from None
    with path.open("rb") as file, rawpy.imread(file) as raw:
        admit((raw.sizes.height, raw.sizes.width, 3), "yxc")
        # Nothing may depend on the scene, or the frames of a batch would flicker.
        light = raw.postprocess(
            gamma=(1, 1), no_auto_bright=True, adjust_maximum_thr=0, use_camera_wb=True,
            output_bps=16,
        )  # fmt: skip
    curve = np.rint(ToneCurve(_WHITE).stored(np.arange(_WHITE + 1.0))).astype(np.uint16)
    metadata: dict[str, object] = {"camera": True}
    with suppress(SyntaxError, ValueError, struct.error, OSError):
        metadata["exif"] = exif_of(path)  # Most raw files are TIFFs.
    if light.shape[-1] == 1:
        return Picture(curve[light[..., 0]], "yx", None, metadata)
    metadata["icc"] = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return Picture(curve[light], "yxc", None, metadata)
