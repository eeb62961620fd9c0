"""NumPy's .npy."""

from pathlib import Path
from typing import IO, BinaryIO

import numpy as np

from imrestore.errors import InputError
from imrestore.files.picture import Admit, Picture, interleaved


def checked_shape(file: IO[bytes], name: Path | None) -> tuple[int, ...]:
    """From the header. With a `name` to blame, anything but numbers is refused."""
    old = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if name and dtype.kind not in "buifc":
        raise InputError(
            f"{name} holds {dtype} values, and nothing is unpickled: save plain numbers"
        )
    return shape


def read(path: Path, admit: Admit) -> Picture:
    with path.open("rb") as file:
        admit(checked_shape(file, path), None)
    return Picture(np.asarray(np.load(path, mmap_mode="r", allow_pickle=False)))


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    np.save(file, interleaved(picture))
