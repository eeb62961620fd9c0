"""What a file's tags say of how its picture was made."""

import io
import math
import struct
from contextlib import suppress

from imrestore.files.geometry import micrometres
from imrestore.files.picture import Picture
from imrestore.layout import labelled
from imrestore.measurements.dataset import Input, Loaded
from imrestore.measurements.mri.shot_header import ShotHeader

_MAKE, _MODEL = 271, 272
# sRGB's curve passes mid-grey as this power does.
_SRGB_GAMMA, _SAME_GAMMA, _CURVED = 2.22, 0.06, 1.2
"""The second covers the rounding of a profile's mid-grey. Under the third a curve is a line."""
_LEAST_GAMMA, _MOST_GAMMA = 0.3, 4
"""Curves in use run from 1 to 2.6, or their inverses; far outside that a tag is damaged."""
_SCIENTIFIC = {"FITS", "DICOM", "NIfTI", "OME", "ImageJ", "instrument"}
_TRANSFERS = {13: _SRGB_GAMMA, 4: 2.2, 5: 2.8, 8: 1.0, **dict.fromkeys((1, 6, 14, 15), 2.0)}
_HIGH_RANGE = 16, 18
"""ITU-T H.273's codes for tone curves, with the nearest power; and those of PQ and HLG."""


def as_input(picture: Picture, loaded: Loaded, reference: Picture | None) -> Input:
    metadata, gamma = picture.metadata, _gamma(picture)
    # Scientific cameras name themselves too, but store light as it is, in more than 8 bits.
    transfer = (metadata.get("cicp") or (0, 0))[1]
    usual = picture.pixels.dtype == "uint8" or bool(metadata.get("lossy"))
    curved = gamma > _CURVED if gamma else usual and transfer not in _HIGH_RANGE
    camera = curved and not metadata.get("cmyk") and _names_a_camera(metadata.get("exif"))
    camera = camera or bool(metadata.get("camera"))
    notes = ["its tone curve is for a high dynamic range, and is not undone"]
    return Input(
        picture.pixels,
        loaded,
        None if reference is None else labelled(reference.pixels, reference.axes),
        picture.axes,
        guessed=bool(metadata.get("guessed")),
        voxel=micrometres(metadata),
        scale=metadata.get("scale"),
        optics=metadata.get("optics", ()),
        mosaic=metadata.get("mosaic"),
        notes=[*picture.notes, *notes * (transfer in _HIGH_RANGE)],
        dyes=bool(metadata.get("dyes")),
        size=metadata.get("size", {}),
        volume=bool(metadata.get("volume")),
        trajectory=metadata.get("trajectory"),
        off_grid=metadata.get("off grid"),
        shots=metadata.get("shots", ShotHeader()),
        readout=metadata.get("readout"),
        epi=bool(metadata.get("epi")),
        calibration=metadata.get("calibration"),
        coil_noise=metadata.get("coil_noise"),
        source="camera" if camera else "instrument" if metadata.keys() & _SCIENTIFIC else None,
        gamma=None if not gamma or abs(gamma - _SRGB_GAMMA) < _SAME_GAMMA else gamma,
        alpha=picture.alpha,
        no_data=metadata.get("tiff", {}).get("no data"),
        lossy=bool(metadata.get("lossy")),
    )


def _names_a_camera(exif: bytes | None) -> bool:
    if not exif:
        return False
    from PIL import Image

    tags = Image.Exif()
    with suppress(SyntaxError, ValueError, struct.error):  # Damaged tags are no evidence.
        tags.load(exif)
        return bool(tags.get(_MAKE) or tags.get(_MODEL))
    return False


def _gamma(picture: Picture) -> float | None:
    """The power that takes mid-grey where the file's profile, or else its other tags, take it."""
    if profile := picture.metadata.get("icc"):
        from PIL import Image, ImageCms

        with suppress(ImageCms.PyCMSError, OSError, ValueError):
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            grey = Image.new("L", (1, 1), 128)
            grey = grey if source.profile.xcolor_space == "GRAY" else grey.convert("RGB")
            lab = ImageCms.profileToProfile(
                grey, source, ImageCms.createProfile("LAB"), outputMode="LAB"
            )
            light = ((lab.tobytes()[0] / 2.55 + 16) / 116) ** 3 if lab else 0
            return _plausible(math.log(light) / math.log(128 / 255))
    if cicp := picture.metadata.get("cicp"):
        return _TRANSFERS.get(cicp[1])
    chunks = dict(picture.metadata.get("PNG", []))
    if b"sRGB" in chunks:
        return _SRGB_GAMMA
    exponent = int.from_bytes(chunks.get(b"gAMA", b""))
    return _plausible(1e5 / exponent) if exponent else None


def _plausible(gamma: float) -> float | None:
    return round(gamma, 1) if _LEAST_GAMMA < gamma < _MOST_GAMMA else None
