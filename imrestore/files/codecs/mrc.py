"""MRC2014, gzipped or not, through mrcfile. Rows are taken as stored."""

from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from imrestore.arrays import Array
from imrestore.files.geometry import position_of, spacing_of
from imrestore.files.picture import Admit, Picture
from imrestore.files.series import stack

_IMOD_STAMP = 1146047817
"""The letters "IMOD" as a little-endian integer. They say that IMOD's flags follow."""
_IMOD_AT = 152
"""The stamp's offset in the header, in bytes."""
_SIGNED_BYTES = 1
"""The bit of IMOD's flags that is set if 8-bit pixels are signed."""
_UNREAD_MODES = {3: "complex integers", 16: "RGB", 101: "4-bit pixels"}


def read(path: Path, admit: Admit) -> Picture:
    with mrcfile.open(path, permissive=True, header_only=True) as file:
        header = file.header
    if kind := _UNREAD_MODES.get(int(header.mode)):
        raise NotImplementedError(f"mode {header.mode}, {kind}")
    admit((int(header.nz), int(header.ny), int(header.nx)), "zyx")
    with mrcfile.open(path, permissive=True) as file:
        if file.data is None:
            raise ValueError("its header does not fit its size")
        # Space group 0 marks separate images, such as a tilt series.
        axes = "tyx" if file.is_image_stack() else "tzyx"[-file.data.ndim :]
        values, voxel = _with_true_sign(file.data, header), file.voxel_size
    order = ["xyz"[int(header[name]) - 1] for name in ("mapc", "mapr", "maps")]

    def lengths(record: Any) -> dict[str, tuple[float, str]]:
        return {a: (float(record[theirs]), "Å") for a, theirs in zip("xyz", order, strict=True)}

    spacing, position = spacing_of(**lengths(voxel)), position_of(**lengths(header.origin))
    return stack(values, axes, spacing, position=position)


def _with_true_sign(values: Array, header: Any) -> Array:
    """The standard's integers are signed. IMOD flags its bytes that are not, and older programs
    show it only by the range in the header."""
    if values.dtype.kind != "i":
        return values
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_AT)
    if values.itemsize == 1 and stamp == _IMOD_STAMP:
        unsigned = not flags & _SIGNED_BYTES
    else:
        unsigned = header.dmin >= 0 and header.dmax > np.iinfo(values.dtype).max
    return values.view(values.dtype.str.replace("i", "u")) if unsigned else values
