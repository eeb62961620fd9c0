"""A video as a stack of frames."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from imrestore.errors import InputError
from imrestore.files.formats import looks_like_input
from imrestore.files.images import read_picture
from imrestore.files.picture import Picture


def _frame_order(path: Path) -> list[str | int]:
    """frame2 comes before frame10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", path.name))]


def read_video(source: str) -> Picture:
    """A folder of frames, or one file that holds them all."""
    if not Path(source).is_dir():
        return read_picture(source)
    paths = sorted(filter(looks_like_input, Path(source).iterdir()), key=_frame_order)
    if not paths:
        raise InputError(f"{source} holds no frames: give a folder of pictures")
    frames = [read_picture(path) for path in paths]
    first = frames[0].pixels
    for path, frame in zip(paths, frames, strict=True):
        if (frame.pixels.shape, frame.pixels.dtype) != (first.shape, first.dtype):
            raise InputError(f"{path} differs from {paths[0].name} in size or depth: move it away")
    axes = "zyx" if first.ndim == 2 else "zyxc"
    return replace(frames[0], pixels=np.stack([f.pixels for f in frames]), axes=axes, alpha=None)
