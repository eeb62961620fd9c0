"""DeltaVision, through mrc."""

import re
from pathlib import Path

import mrc
import numpy as np

from imrestore.files.geometry import optics_of, spacing_of
from imrestore.files.picture import Admit, Picture
from imrestore.files.series import stack

_HEADER_BYTES = 1024


def read(path: Path, admit: Admit) -> Picture:
    with mrc.DVFile(path) as file:
        admit(file.shape, axes := file.axes.lower())
        values, header, lens = np.array(file.asarray(squeeze=False)), file.hdr, file.lens
    spacing = spacing_of(x=(header.dx, "µm"), y=(header.dy, "µm"), z=(header.dz, "µm"))
    # The header has only the lens's number, which the library knows as "Olympus 100X/1.35, …".
    na, medium = re.search(r"X/ ?([\d.]+)", lens), re.search(r"oil|water|sil|gly", lens, re.I)
    with path.open("rb") as stream:  # softWoRx lists its processing in the header's titles.
        mode = "deconvolved" if b"DECON" in stream.read(_HEADER_BYTES) else "widefield"
    waves = [getattr(header, f"wave{n + 1}") for n in range(min(header.nc, 5))]
    optics = [optics_of(na and na[1], medium and medium[0], wave, mode=mode) for wave in waves]
    return stack(values, axes, spacing, [wave and f"{wave} nm" for wave in waves], optics)
