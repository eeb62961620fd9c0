"""A camera's raw file, through rawpy and LibRaw.

It is demosaiced under the camera's white balance, and brought to linear sRGB with no other change.
The picture holds that light under sRGB's curve, which 16 bits keep and the solver undoes.
"""

import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ImageCms

from imrestore.arrays import Array
from imrestore.errors import missing_extra
from imrestore.files.codecs.tiff_exif import exif_of
from imrestore.files.picture import Admit, Picture
from imrestore.measurements.picture.light import ToneCurve

_WHITE = 65535
_LEAST_SATURATION = 0.75
"""A sensor saturates above this share of its stated range, as LibRaw assumes too."""
_HOT_SITES = 16
"""So many may lie above the level at which the rest saturate."""
_PLATEAU = 1e-3
"""Saturated sites lie within this share of the range, which is less than light's noise there."""
_PILED_UP = 4
"""They are so many times as dense as those just below."""


def read(path: Path, admit: Admit) -> Picture:
    try:
        import rawpy
    except ImportError:
        raise missing_extra(f"reading {path}", "raw") from None
    with path.open("rb") as file, rawpy.imread(file) as raw:
        admit((raw.sizes.height, raw.sizes.width, 3), "yxc")
        light = _developed(raw)
    curve = np.rint(ToneCurve(_WHITE).stored(np.arange(_WHITE + 1.0))).astype(np.uint16)
    metadata: dict[str, object] = {"camera": True, "white": _WHITE}
    with suppress(SyntaxError, ValueError, struct.error, OSError):
        metadata["exif"] = exif_of(path)  # Most raw files are TIFFs.
    if light.shape[-1] == 1:
        return Picture(curve[light[..., 0]], "yx", None, metadata)
    metadata["icc"] = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return Picture(curve[light], "yxc", None, metadata)


def _developed(raw: Any) -> Array:
    """Linear light. Its scale must not depend on the scene, or a batch's frames would flicker."""
    black = min(raw.black_level_per_channel)
    stated = raw.white_level - black
    saturation = _saturation(raw.raw_image_visible, black, stated)
    light = raw.postprocess(
        gamma=(1, 1), no_auto_bright=True, adjust_maximum_thr=0, use_camera_wb=True,
        output_bps=16, user_sat=saturation,
    )  # fmt: skip
    if saturation is None:
        return light
    # LibRaw has clipped the colours alike, and brightened the picture, which is undone.
    blown = light.min(axis=-1) >= _WHITE * (1 - _PLATEAU)
    light = np.rint(np.arange(_WHITE + 1) * (saturation / stated)).astype(np.uint16)[light]
    light[blown] = _WHITE
    return light


def _saturation(sites: Array, black: int, stated: int) -> int | None:
    """The level above black at which the sites pile up, if that is short of the `stated` one.

    White balance would lift red and blue above it but not green, and leave highlights magenta.
    """
    bright = sites[sites > black + _LEAST_SATURATION * stated]
    if bright.size <= _HOT_SITES:
        return None
    top, width = int(np.partition(bright, -_HOT_SITES)[-_HOT_SITES]), _PLATEAU * stated
    piled, with_next = (np.count_nonzero(bright >= top - n * width) for n in (1, 2))
    short = top - black < stated - width
    return int(top - black - width) if short and piled > _PILED_UP * (with_next - piled) else None
