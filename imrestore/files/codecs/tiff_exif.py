"""A TIFF's EXIF tags. Pillow is slow to import, so only a file that has some pays for it."""

import struct
from pathlib import Path
from typing import Any, BinaryIO

import tifffile

EXIF, GPS, _INTEROPERABILITY = 34665, 34853, 40965
DESCRIPTIVE = (271, 272, 306, 315, 33432)  # Make, model, date, artist and copyright.


def exif_of(path: Path) -> bytes:
    from PIL import Image

    with path.open("rb") as file:
        found, exif = Image.Exif(), Image.Exif()
        found.load_from_fp(file)
        exif.update({tag: found[tag] for tag in DESCRIPTIVE if tag in found})
        exif.update({tag: _directory(found, tag) for tag in (EXIF, GPS) if tag in found})
    return exif.tobytes()


def _directory(exif: Any, tag: int) -> dict[int, Any]:
    return {key: value for key, value in exif.get_ifd(tag).items() if key != _INTEROPERABILITY}


def split(stored: bytes | None) -> tuple[dict[int, bytes], dict[int, dict[int, Any]]]:
    """The descriptive texts, and the entries of each directory, by their tags."""
    if not stored:
        return {}, {}
    from PIL import Image

    exif = Image.Exif()
    exif.load(stored)
    texts = {t: str(exif[t]).encode("latin-1", "replace") for t in DESCRIPTIVE if t in exif}
    return texts, {tag: _directory(exif, tag) for tag in (EXIF, GPS) if tag in exif}


def append_directory(file: BinaryIO, tag: int, entries: dict[int, Any]) -> None:
    """And mend the pointer to it, which was written under the code `tag` − 1."""
    from PIL import TiffImagePlugin

    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        pointer = tiff.pages.first.tags[tag - 1].offset
    directory = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II", group=tag)
    directory.update(entries)
    file.write(b"\0" * (file.seek(0, 2) % 2))
    offset = file.tell()
    file.write(directory.tobytes(offset))
    file.seek(pointer)
    file.write(struct.pack("<HHII", tag, 4, 1, offset))
