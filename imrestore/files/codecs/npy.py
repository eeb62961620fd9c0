"""NumPy's .npy."""

import math
from pathlib import Path
from typing import IO, Any, BinaryIO, NamedTuple, Self

import numpy as np

from imrestore.errors import InputError
from imrestore.files.picture import Admit, Picture, interleaved


class Header(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def read(cls, file: IO[bytes]) -> Self:
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
        return cls(shape, dtype)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def require_numbers(self, path: Path) -> None:
        if self.dtype.kind not in "buifc":
            raise InputError(
                f"{path} holds {self.dtype} values, and nothing is unpickled: save plain numbers"
            )


def read(path: Path, admit: Admit) -> Picture:
    with path.open("rb") as file:
        header = Header.read(file)
    header.require_numbers(path)
    admit(header.shape, None)
    return Picture(np.asarray(np.load(path, mmap_mode="r", allow_pickle=False)))


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    np.save(file, interleaved(picture))
