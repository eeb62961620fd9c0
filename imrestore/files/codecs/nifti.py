"""NIfTI, through nibabel. Its first axis is taken as rows, the second as columns, then z and t."""

import gzip
from pathlib import Path
from typing import Any, BinaryIO

import nibabel
import numpy as np

from imrestore.files import geometry
from imrestore.files.picture import Admit, Picture
from imrestore.layout import arranged

_AXES = "yxztefg"


def read(path: Path, admit: Admit) -> Picture:
    with path.open("rb") as raw:
        file: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        kind = nibabel.Nifti2Image if file.read(8)[4:7] == b"n+2" else nibabel.Nifti1Image
        file.seek(0)
        paired = path.suffix.lower() in (".hdr", ".img")
        volume: Any = nibabel.load(path) if paired else kind.from_stream(file)
        axes = _AXES[: len(volume.shape)]
        admit(volume.shape, axes)
        values = np.asarray(volume.dataobj)
    header = kind.header_class.from_header(volume.header)
    length, time = (None if unit == "unknown" else unit for unit in header.get_xyzt_units())
    units = [length or "mm"] * 3 + [time]
    steps = zip(axes, header.get_zooms(), units, strict=False)
    spacing = geometry.spacing_of(**{axis: (size, unit) for axis, size, unit in steps})
    if values.dtype.names:
        values, axes = np.stack([values[name] for name in values.dtype.names], -1), axes + "c"
    return Picture(values, axes, None, {"NIfTI": header, "spacing": spacing})


def write(file: BinaryIO, picture: Picture, extension: str) -> None:
    values, axes, metadata = picture.pixels, picture.axes or "yx", picture.metadata
    header, spacing = metadata.get("NIfTI"), metadata.get("spacing", {})
    if header is None:
        others = sorted(set(axes) - set("yxz"), key=lambda axis: (axis == "c", axis != "t", axis))
        order = "yx" + "z" * (len(axes) > 2 and axes.replace("c", "") != "yx") + "".join(others)
        values, axes = arranged(values, axes, order), order
    colour = axes[-1] == "c" and values.shape[-1] in (3, 4) and not metadata.get("dyes")
    if colour and values.dtype == np.uint8:
        fields = [(name, "u1") for name in "RGBA"[: values.shape[-1]]]
        values, axes = np.ascontiguousarray(values).view(fields)[..., 0], axes[:-1]
    kind = nibabel.Nifti2Image if isinstance(header, nibabel.Nifti2Header) else nibabel.Nifti1Image
    volume = kind(values, None, header, dtype=values.dtype)
    for end in "cal_min", "cal_max":  # The range to display.
        volume.header[end] *= metadata.get("rescaled", 1)
    if header is None and spacing:
        steps = (spacing[a].to("s" if a == "t" else "mm") if a in spacing else 1 for a in axes)
        volume.header.set_zooms([step or 1 for step in steps])
        volume.header.set_xyzt_units("mm", "sec" if "t" in spacing else None)
        if (affine := geometry.affine(metadata)) is not None:
            volume.set_qform(affine, "scanner")
            volume.set_sform(affine, "scanner")
    content = volume.to_bytes()
    file.write(gzip.compress(content, 3, mtime=0) if extension.endswith(".gz") else content)
