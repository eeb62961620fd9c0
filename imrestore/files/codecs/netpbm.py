"""PBM, PGM, PPM and PFM. Pillow cuts 16-bit colour to 8 bits and has no colour PFM."""

import math
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from imrestore.errors import warn
from imrestore.files.picture import Admit, Picture, widened

_FIELD = rb"(?:\s|#[^\r\n]*+)++([-+.\deE]+)"


def read(path: Path, admit: Admit) -> Picture:
    with path.open("rb") as file:
        head = file.read(2**16)
        kind = head[1:2].decode()
        header = re.match(rb"P." + _FIELD * (2 if kind in "14" else 3) + rb"\s", head)
        if header is None:
            raise ValueError("its header is incomplete")
        shape = (int(header[2]), int(header[1]), 3)[: 3 if kind in "36F" else 2]
        axes, count = "yxc"[: len(shape)], math.prod(shape)
        admit(shape, axes)
        file.seek(header.end())
        body = file.read()
    if kind in "fF":  # The sign gives the byte order, and rows run upwards.
        floats = np.frombuffer(body, "<f4" if float(header[3]) < 0 else ">f4", count)
        return Picture(floats.reshape(shape)[::-1], axes)
    top = 1 if kind in "14" else int(header[3])
    if not 0 < top < 2**16:
        raise ValueError(f"its maximum value is {top}")
    if kind == "4":
        packed = np.frombuffer(body, np.uint8, shape[0] * -(-shape[1] // 8))
        levels = np.unpackbits(packed.reshape(shape[0], -1), axis=1, count=shape[1])
    elif kind in "56":
        levels = np.frombuffer(body, ">u2" if top > 255 else "u1", count)
    else:
        words = re.findall(rb"\d" if kind == "1" else rb"\d+", re.sub(rb"#.*", b"", body))
        levels = np.array(list(map(int, words[:count])), np.uint16)
    levels = (1 - levels if kind in "14" else levels).reshape(shape)
    if top > 255:
        return Picture(levels, axes, metadata={"white": top})
    return Picture(widened(levels, top), axes)


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    pixels = picture.pixels
    colour, size = pixels.ndim == 3, f"{pixels.shape[1]} {pixels.shape[0]}"
    if extension == ".pfm":
        file.write(f"P{'fF'[colour]}\n{size}\n-1.0\n".encode())
        file.write(pixels[::-1].astype("<f4").tobytes())
        return
    top = np.iinfo(pixels.dtype).max
    if "rescaled" not in picture.metadata:
        top = picture.metadata.get("white", top)
    if np.mean(pixels > top) > 0.01:
        warn(f"many values are clipped to the input's maximum, {top}: write .tif to keep them")
    file.write(f"P{'56'[colour]}\n{size}\n{top}\n".encode())
    file.write(np.minimum(pixels, top).astype(pixels.dtype.newbyteorder(">")).tobytes())
