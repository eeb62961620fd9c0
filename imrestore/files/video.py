"""A stack of video frames."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from imrestore.errors import InputError
from imrestore.files.formats import looks_like_input
from imrestore.files.picture import Admit, Picture
from imrestore.files.reading import read_picture


def _frame_order(path: Path) -> list[str | int]:
    """frame2 comes before frame10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", path.name))]


def read_video(folder: Path, admit: Admit | None) -> Picture:
    """A folder of video frames."""
    paths = sorted(filter(looks_like_input, folder.iterdir()), key=_frame_order)
    if not paths:
        raise InputError(f"{folder} holds no frames: give a folder of pictures")
    frames = [read_picture(paths[0])]
    first = frames[0].pixels
    axes = "tyx" if first.ndim == 2 else "tyxc"
    if admit:
        admit((len(paths), *first.shape), axes)
    frames += map(read_picture, paths[1:])
    for path, frame in zip(paths, frames, strict=True):
        if (frame.pixels.shape, frame.pixels.dtype) != (first.shape, first.dtype):
            raise InputError(f"{path} differs from {paths[0].name} in size or depth: move it away")
    return replace(frames[0], pixels=np.stack([f.pixels for f in frames]), axes=axes, alpha=None)
