"""JPEG, BMP, WebP, GIF and animations, through Pillow."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageSequence, UnidentifiedImageError

from imrestore.compiled.threads import Shared
from imrestore.errors import warn
from imrestore.files.geometry import timed
from imrestore.files.picture import Admit, Picture, from_frames, interleaved, upright_by_exif

_READ = ("JPEG", "BMP", "WEBP", "GIF", "PNG", "TIFF")
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
    "BMP": {},
}
_LARGEST_JPEG_EXIF = 65533
_DEEP_JPEG = re.compile(rb"\xff[\xc1-\xc3]\0[\x0b\x11\x14][\x09-\x10]")
"""The header of a frame of more than 8 bits."""
_HEAD = 1 << 17
"""Bytes, within which that follows the tags."""


@Shared
def _without_pillows_limit() -> Iterator[None]:
    """`admit` has our own. Pillow's is global, and protects a host program, so it is put back."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    yield
    Image.MAX_IMAGE_PIXELS = limit


def _opened(file: BinaryIO, known: tuple[str, ...]) -> Image.Image:
    try:
        return Image.open(file, formats=known)
    except UnidentifiedImageError:
        file.seek(0)
        if (head := file.read(_HEAD)).startswith(b"\xff\xd8") and _DEEP_JPEG.search(head):
            raise NotImplementedError("more than 8 bits") from None
        raise


def _other_views(image: Any) -> tuple[str, ...]:
    """The extra pictures in a camera's JPEG are previews, unless it is a stereo pair or a burst."""
    entries = image.mpinfo[0xB002][1:] if image.format == "MPO" else ()
    views = sum("Multi-Frame" in each["Attribute"]["MPType"] for each in entries)
    return (f"all but the first of its {views + 1} views",) if views else ()


@_without_pillows_limit
def read(path: Path, admit: Admit, known: tuple[str, ...] = _READ) -> Picture:
    with path.open("rb") as file, _opened(file, known) as image:
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        mode = {"1": "L", "L": "L", "LA": "L", "CMYK": "CMYK"}.get(image.mode, "RGB")
        admit((count, image.height, image.width, len(mode)), "tyxc")
        has_alpha = image.has_transparency_data
        frames = ImageSequence.Iterator(image) if count > 1 else [image]
        planes, lasting, views = [], [], _other_views(image)
        for frame in frames:
            planes.append(np.atleast_3d(np.asarray(frame.convert(mode + "A" * has_alpha))))
            lasting.append(frame.info.get("duration", 0) / 1000)
        samples = np.stack(planes)
        info, is_gif = image.info, image.format == "GIF"
        file.seek(0)
        lossy = image.format in ("JPEG", "MPO", "AVIF") or (
            image.format == "WEBP" and b"VP8L" not in file.read(4096)
        )
    if is_gif and has_alpha and samples[..., -1].min() == 255:
        samples, has_alpha = samples[..., :-1], False
    if is_gif and not has_alpha and (samples == samples[..., :1]).all():
        samples = samples[..., :1]  # GIF has no grey mode.
    dpi = tuple(map(float, info.get("dpi", ())))
    metadata = {
        "icc": info.get("icc_profile"),
        "exif": info.get("exif") and b"Exif\0\0" + info["exif"].removeprefix(b"Exif\0\0"),
        "dpi": dpi if dpi and min(dpi) > 0 else None,
        "cmyk": mode == "CMYK",
        "lossy": lossy,
    }
    if count > 1:
        metadata |= timed({}, np.cumsum([0, *lasting[:-1]]))
    return replace(upright_by_exif(from_frames(samples, metadata, has_alpha)), passed_over=views)


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    name = {".bmp": "BMP", ".webp": "WEBP"}.get(extension, "JPEG")
    samples, metadata = np.ascontiguousarray(interleaved(picture)), picture.metadata
    if metadata.get("cmyk"):
        image = Image.frombytes("CMYK", (samples.shape[1], samples.shape[0]), samples.tobytes())
    else:
        image = Image.fromarray(samples)
    kept = {"icc_profile": "icc", "exif": "exif", "dpi": "dpi"}
    options = {option: metadata[key] for option, key in kept.items() if metadata.get(key)}
    if name == "JPEG" and len(options.get("exif", b"")) > _LARGEST_JPEG_EXIF:
        warn("the EXIF is too long for JPEG and is left out: .png keeps it")
        del options["exif"]
    image.save(file, name, **options, **_OPTIONS[name])
