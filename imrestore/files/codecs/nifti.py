"""NIfTI, through nibabel. A page spans the first two axes of the volume."""

import gzip
from pathlib import Path
from typing import Any, BinaryIO

import nibabel
import numpy as np

from imrestore.files.picture import Admit, Picture


def read(path: Path, admit: Admit) -> Picture:
    with path.open("rb") as raw:
        file: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        kind = nibabel.Nifti2Image if file.read(8)[4:7] == b"n+2" else nibabel.Nifti1Image
        file.seek(0)
        volume = kind.from_stream(file)
        admit((*volume.shape[:2], int(np.prod(volume.shape[2:]))), "yxz")
        values = np.array(volume.dataobj)
    pages = values.reshape(*values.shape[:2], -1)
    metadata = {"NIfTI": volume.header, "shape": values.shape}
    if pages.shape[2] == 1:
        return Picture(pages[..., 0], "yx", None, metadata)
    return Picture(pages, "yxz", None, metadata)


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    values, header = picture.pixels, picture.metadata.get("NIfTI")
    if picture.axes == "zyx":
        values = np.moveaxis(values, 0, -1)
    values = values.reshape(picture.metadata.get("shape", values.shape))
    kind = nibabel.Nifti2Image if isinstance(header, nibabel.Nifti2Header) else nibabel.Nifti1Image
    content = kind(values, None if header else np.eye(4), header, dtype=values.dtype).to_bytes()
    file.write(gzip.compress(content, 3, mtime=0) if extension.endswith(".gz") else content)
