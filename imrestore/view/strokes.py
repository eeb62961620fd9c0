"""Brush strokes, and the mask that they paint."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from PIL import Image, ImageDraw

from imrestore.arrays import Array

_FARTHEST = 1e6
"""In pixels. No picture is so wide."""
_WIDEST = 4096


class Stroke(NamedTuple):
    points: tuple[tuple[float, float], ...]
    """(x, y) from the picture's top left corner, so that the first pixel's centre is (½, ½)."""
    size: float
    """The brush's diameter, in pixels."""
    erase: bool = False

    @classmethod
    def parse(cls, sent: Any) -> Self:
        points = tuple((float(x), float(y)) for x, y in sent["points"])
        size = float(sent["size"])
        if not (points and np.all(np.abs(points) < _FARTHEST) and 1 <= size <= _WIDEST):
            raise ValueError("a stroke lies outside any picture")
        return cls(points, size, bool(sent.get("erase")))


def painted(base: Array, strokes: Sequence[Stroke]) -> Array:
    """The (rows, columns) mask `base`, after the strokes."""
    image = Image.fromarray(base)
    draw = ImageDraw.Draw(image)
    for points, size, erase in strokes:
        indices = [(math.floor(x), math.floor(y)) for x, y in points]
        draw.line(indices, not erase, round(size))
        draw.point(indices, not erase)  # An ellipse of one pixel is not drawn.
        for point in points:
            left, top = (math.floor(centre - (size - 1) / 2) for centre in point)
            last = round(size) - 1
            draw.ellipse([left, top, left + last, top + last], not erase)
    return np.array(image)
