"""One stack from a file for each of its planes, or for each frame of a video."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from imrestore.errors import InputError
from imrestore.files.formats import looks_like_input
from imrestore.files.ordering import in_order
from imrestore.files.picture import Admit, Picture, full_scale
from imrestore.files.reading import decoded
from imrestore.files.slices import assembled

_OF_ONE_PLANE = "OME", "NIfTI"
"""Headers that cannot describe the stack."""


def read_video(folder: Path, admit: Admit | None) -> Picture:
    paths = sorted(filter(looks_like_input, folder.iterdir()))
    if not paths:
        raise InputError(f"{folder} holds no frames: give a folder of pictures")
    return read_planes(paths, "t", admit)


def read_planes(sources: Sequence[str | Path], letter: str, admit: Admit | None) -> Picture:
    """Along a new first axis, with the first one's metadata. They lie in the order of their names,
    unless they are a scanner's slices."""
    sources = in_order(sources)
    first = decoded(sources[0])
    own = first.axes or "yxc"[: first.pixels.ndim]
    if set(own) - set("yxc") or len(own) != first.pixels.ndim:
        raise InputError(f"{sources[0]} is a stack already: give files of one plane each")
    shape = len(sources), *first.pixels.shape
    if admit:
        admit(shape, letter + own)
    pixels, alpha, slices = np.empty(shape, first.pixels.dtype), None, []
    for n, source in enumerate(sources):
        plane = decoded(source) if n else first
        alike = (plane.pixels.shape, plane.pixels.dtype) == (shape[1:], pixels.dtype)
        if not alike or ("slices" in plane.metadata) != ("slices" in first.metadata):
            raise InputError(
                f"{source} differs from {Path(sources[0]).name} in size, depth or format: "
                "move it away"
            )
        pixels[n] = plane.pixels
        slices += plane.metadata.get("slices", [])
        if plane.alpha is not None:
            if alpha is None:  # A plane that has none is opaque.
                depth = plane.alpha.dtype
                alpha = np.full((len(sources), *plane.alpha.shape), full_scale(depth), depth)
            alpha[n] = plane.alpha
    metadata = {k: v for k, v in first.metadata.items() if k not in ("stored axes", "imagej")}
    for name in (name for name in _OF_ONE_PLANE if name in metadata):
        del metadata[name]
        metadata |= {"instrument": True, "unkept": [*metadata.get("unkept", []), f"{name} header"]}
    metadata["slices"] = slices
    whole = replace(first, pixels=pixels, axes=letter + own, alpha=alpha, metadata=metadata)
    return assembled(whole)
