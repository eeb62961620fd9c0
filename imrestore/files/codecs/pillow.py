"""JPEG, BMP, WebP, GIF and animations, through Pillow."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageSequence

from imrestore.compiled.threads import Shared
from imrestore.errors import warn
from imrestore.files.picture import Admit, Picture, from_frames, interleaved, upright_by_exif

_READ = ("JPEG", "BMP", "WEBP", "GIF", "PNG", "TIFF")
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
    "BMP": {},
}
_LARGEST_JPEG_EXIF = 65533


@Shared
def _without_pillows_limit() -> Iterator[None]:
    """`admit` has our own. Pillow's is global, and protects a host program, so it is put back."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    yield
    Image.MAX_IMAGE_PIXELS = limit


@_without_pillows_limit
def read(path: Path, admit: Admit, known: tuple[str, ...] = _READ) -> Picture:
    with path.open("rb") as file, Image.open(file, formats=known) as image:
        # The extra pictures in a camera's JPEG are previews.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        mode = {"1": "L", "L": "L", "LA": "L", "CMYK": "CMYK"}.get(image.mode, "RGB")
        admit((count, image.height, image.width, len(mode)), "tyxc")
        has_alpha = image.has_transparency_data
        frames = ImageSequence.Iterator(image) if count > 1 else [image]
        converted = (frame.convert(mode + "A" * has_alpha) for frame in frames)
        samples = np.stack([np.atleast_3d(np.asarray(frame)) for frame in converted])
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
    return upright_by_exif(from_frames(samples, metadata, has_alpha))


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
