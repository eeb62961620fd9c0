"""A dataset as flat planes, each at a place along its axes of depth, time and echo."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.picture.pixels import NAN, Pixels

Place = Mapping[str, int]
"""An index for each axis's letter. One that is left out is 0."""


class Planes:
    def __init__(self, data: Dataset[Any]) -> None:
        self.data = data
        layout = data.layout
        counts = layout.sizes or [len(data.pages)] * len(layout.pages)
        self._pages = dict(zip(layout.pages, counts, strict=True))
        self._depth = dict(zip(layout.grid[:-2], data.shape[2:], strict=False))
        self.sizes = {a: n for a, n in (self._pages | self._depth).items() if n > 1}
        """Of each axis along which there are several planes."""
        self.observed = lru_cache(maxsize=2)(self._observed)

    def page(self, place: Place) -> int:
        number = 0
        for axis, size in self._pages.items():
            number = number * size + _index(place, axis, size)
        return number

    def plane_of(self, pixels: Array, place: Place) -> Array:
        """From a page's (channels, *grid) to (channels, rows, columns)."""
        for axis, size in self._depth.items():
            pixels = pixels[:, _index(place, axis, size)]
        return pixels

    def before(self, place: Place) -> Array:
        return self.plane_of(self.observed(self.page(place)), place)

    def _observed(self, number: int) -> Array:
        page = self.data.pages[number]
        if isinstance(page, Pixels) and page.gaps is not None:
            return np.where(page.gaps == NAN, np.nan, page.observed)
        return page.observed


def _index(place: Place, axis: str, size: int) -> int:
    return min(max(place.get(axis, 0), 0), size - 1)
