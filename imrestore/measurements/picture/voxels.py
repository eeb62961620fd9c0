"""What was measured of one volume."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.base import Footprint, Section
from imrestore.measurements.picture.pixels import Pixels

# Opposite faces may share the part of the margin that gives them under this much of their light.
_SHARED = 0.1
_MARGIN, _MARGIN_SHARE, _BRIGHT = 64, 0.125, 0.02
"""A margin need not exceed the larger of so many voxels and this share of the side, nor the side,
unless the PSF is over this share of its peak that far out."""


@dataclass(frozen=True)
class Voxels(Pixels):
    """A stack whose blur crosses its planes."""

    is_volume = True

    def _margin(self, axis: int) -> int:
        """A widefield PSF is long and faint, and margins for all of it would treble the work.

        With a margin as long as the stack, light between its voxels is still exact. With less, the
        faintest haze wraps round, so that each plane of the PSF keeps its light.
        """
        light, peaks = self._profiles[axis - 1]
        distance, size = abs(np.arange(len(light)) - len(light) // 2), self.shape[axis]
        strong = int(
            np.searchsorted(np.bincount(distance, light).cumsum(), (1 - _SHARED) * light.sum())
        )
        enough = min(size, max(_MARGIN, round(_MARGIN_SHARE * size)))
        bright = int(distance[peaks > _BRIGHT * peaks.max()].max())
        return min(int(distance.max()) + strong, max(enough, 2 * bright))

    @cached_property
    def _profiles(self) -> list[tuple[Array, Array]]:
        """The PSF's sums and maxima along each axis."""
        assert self.kernel is not None
        sizes = abs(self.kernel)
        return [(sizes.sum(axes), sizes.max(axes)) for axes in ((0, 2, 3), (0, 1, 3), (0, 1, 2))]

    @property
    def extent(self) -> tuple[int, ...]:
        spans = zip(self.shape[1:], self._padding(Footprint()), strict=True)
        return self.shape[0], *(size + sum(padding) for size, padding in spans)

    @property
    def reach(self) -> int:
        return max(self._margin(2), self._margin(3)) // 2

    def views(self, picture: Array) -> list[Section]:
        """Through the brightest plane and row, or the middle ones of what has another size."""
        z, y = (n // 2 for n in picture.shape[1:3])
        if picture.shape == self.shape:
            light = self.data[:, :, :, ::2].std(axis=3).sum(axis=0)
            # Of rows that are much alike, one near the middle shows most.
            rows = light.sum(axis=0) * np.hamming(light.shape[1]) ** 0.2
            z, y = int(light.sum(axis=1).argmax()), int(rows.argmax())
        dz, dy, _ = self.spacing
        return [
            Section(f", plane {z}", picture[:, z], dy),
            Section(f", row {y}", picture[:, :, y], dz),
        ]
