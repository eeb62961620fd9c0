"""A phone's HEIC, through pi-heif, whose decoder is under the LGPL; and AVIF, through Pillow."""

from pathlib import Path

import numpy as np

from imrestore.errors import InputError, missing_extra
from imrestore.files.picture import Admit, Picture, with_alpha


def read(path: Path, admit: Admit) -> Picture:
    """The decoders apply any rotation themselves."""
    with path.open("rb") as file:
        is_avif = b"avif" in file.read(32)
    if is_avif:
        from PIL import features

        from imrestore.files.codecs import pillow

        if "avif" not in features.get_supported():
            raise InputError(f"reading {path} needs Pillow 11.3 or newer: upgrade it")
        return pillow.read(path, admit, ("AVIF",))
    try:
        import pi_heif
    except ImportError:
        raise missing_extra(f"reading {path}", "heic") from None
    image = pi_heif.open_heif(path, convert_hdr_to_8bit=False)
    admit((*image.size[::-1], 3), "yxc")
    pi_heif.set_orientation(image.info)
    samples = np.array(image)
    metadata = {"icc": image.info.get("icc_profile"), "exif": image.info.get("exif"), "lossy": True}
    return with_alpha(samples, "yxc"[: samples.ndim], metadata, image.has_alpha)
