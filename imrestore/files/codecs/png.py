"""PNG. imagecodecs does the pixels, for Pillow cuts 16-bit colour to 8 bits."""

import logging
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from imrestore.files.geometry import timed
from imrestore.files.picture import Admit, Picture, from_frames, interleaved, upright_by_exif

_END_OF_HEADER = 33
_COMPRESSION = 3
"""zlib's level, which is below its default for speed."""
_INCH = 0.0254
_LARGEST_PROFILE = 2**24
_COPIED = (b"gAMA", b"cHRM", b"sRGB", b"tEXt", b"zTXt", b"iTXt")

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each chunk's name and body, but for the pixels."""
    at = 8
    while at + 12 <= len(content):
        length, name = struct.unpack_from(">I4s", content, at)
        if name != b"IDAT":
            yield name, content[at + 8 : at + 8 + length]
        at += length + 12


def read(path: Path, admit: Admit) -> Picture:
    with path.open("rb") as file:
        columns, rows, depth, colour = struct.unpack_from(">IIBB", file.read(_END_OF_HEADER), 16)
    admit((rows, columns, 3 if colour & 2 else 1), "yxc")
    content = path.read_bytes()
    metadata: dict[str, Any] = {"PNG": []}
    count, lasting = 0, []
    for name, body in _chunks(content):
        if name == b"acTL" and depth < 16:
            from imrestore.files.codecs import pillow

            return pillow.read(path, admit)
        if name == b"acTL":
            count = int.from_bytes(body[:4])
        elif name == b"fcTL":  # A delay is a fraction of seconds, over 100 unless it says.
            above, below = struct.unpack_from(">HH", body, 20)
            lasting.append(above / (below or 100))
        elif name == b"iCCP":
            packed = body.partition(b"\0")[2][1:]
            metadata["icc"] = zlib.decompressobj().decompress(packed, _LARGEST_PROFILE)
        elif name == b"eXIf":
            metadata["exif"] = b"Exif\0\0" + body.removeprefix(b"Exif\0\0")
        elif name == b"cICP":
            metadata["cicp"] = tuple(body[:2])
        elif name == b"pHYs" and body[8:] == b"\1":
            metadata["dpi"] = tuple(n * _INCH for n in struct.unpack(">II", body[:8]))
        elif name in (*_COPIED, b"pHYs") and b"tiff:Orientation" not in body:
            metadata["PNG"].append((name, body))
    if count:
        admit((count, rows, columns, 4), "tyxc")
        frames = imagecodecs.apng_decode(content).reshape(count, rows, columns, -1)
        metadata |= timed({}, np.cumsum([0, *lasting[:-1]]))
    else:
        frames = np.atleast_3d(imagecodecs.png_decode(content))[None]
    return upright_by_exif(from_frames(frames, metadata, frames.shape[-1] in (2, 4)))


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    metadata = picture.metadata
    chunks = list(metadata.get("PNG", []))
    if metadata.get("cicp"):  # The samples are RGB, at full range.
        chunks.append((b"cICP", bytes([*metadata["cicp"], 0, 1])))
    if metadata.get("icc"):
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata["icc"])))
    if metadata.get("exif"):
        chunks.append((b"eXIf", metadata["exif"].removeprefix(b"Exif\0\0")))
    if metadata.get("dpi"):
        dots = (min(round(n / _INCH), 2**31 - 1) for n in metadata["dpi"])
        chunks.append((b"pHYs", struct.pack(">IIB", *dots, 1)))
    samples = np.ascontiguousarray(interleaved(picture))
    encoded = memoryview(imagecodecs.png_encode(samples, level=_COMPRESSION))
    file.write(encoded[:_END_OF_HEADER])
    for name, body in chunks:
        file.write(struct.pack(">I", len(body)) + name + body)
        file.write(struct.pack(">I", zlib.crc32(name + body)))
    file.write(encoded[_END_OF_HEADER:])
