"""A phone's HEIC, through pillow-heif; and AVIF, through Pillow and for its depth imagecodecs.

The decoders apply any rotation. More than 8 bits are widened to 16.
"""

import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from imrestore.errors import InputError, missing_extra
from imrestore.files.picture import Admit, Picture, upright_by_exif, with_alpha

_HEAD = 1 << 16
"""The boxes that describe the pictures come within so many bytes."""
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20
_WHITE = 65535


def read(path: Path, admit: Admit) -> Picture:
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if b"avif" in head[:32]:
        return _avif(path, admit, head)
    try:
        import pillow_heif
    except ImportError:
        raise missing_extra(f"reading {path}", "heic") from None
    image = pillow_heif.open_heif(path, convert_hdr_to_8bit=False)
    admit((*image.size[::-1], 3), "yxc")
    others = [f"all but the primary of its {len(image)} pictures"] * (len(image) > 1)
    others += ["its depth map"] * bool(image.info.get("depth_images"))
    pillow_heif.set_orientation(info := image.info)
    samples = np.array(image)
    metadata = {"icc": info.get("icc_profile"), "exif": info.get("exif"), "lossy": True}
    if samples.dtype == np.uint16:  # They are shifted up, which leaves white short of the top.
        samples |= samples >> info["bit_depth"]
        metadata["white"] = _WHITE
    if nclx := info.get("nclx_profile"):
        metadata["cicp"] = nclx["color_primaries"], nclx["transfer_characteristics"]
    picture = with_alpha(samples, "yxc"[: samples.ndim], metadata, image.has_alpha)
    return replace(picture, passed_over=tuple(others))


def _avif(path: Path, admit: Admit, head: bytes) -> Picture:
    import imagecodecs
    from PIL import Image, features

    from imrestore.files.codecs import pillow

    if "avif" not in features.get_supported():
        raise InputError(f"reading {path} needs Pillow 11.3 or newer: upgrade it")
    picture = pillow.read(path, admit, ("AVIF",))
    if nclx := re.search(rb"colrnclx(....)", head, re.DOTALL):
        picture.metadata["cicp"] = struct.unpack(">HH", nclx[1])
    flags = re.search(rb"av1C..(.)", head, re.DOTALL)
    if not (flags and flags[1][0] & _HIGH_DEPTH):
        return picture
    if "t" in (picture.axes or ""):
        return replace(picture, passed_over=("all but 8 bits of its depth",))
    top = 4095 if flags[1][0] & _TWELVE_BITS else 1023
    samples = np.rint(imagecodecs.avif_decode(path.read_bytes()) * np.float32(_WHITE / top)).astype(
        "u2"
    )
    with Image.open(path) as image:  # Pillow gives the rotation as an EXIF tag.
        metadata = picture.metadata | {"exif": image.info.get("exif")}
    deep = with_alpha(samples, "yxc"[: samples.ndim], metadata, picture.alpha is not None)
    return replace(upright_by_exif(deep), metadata=picture.metadata | {"white": _WHITE})
