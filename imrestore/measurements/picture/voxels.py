"""What was measured of one volume."""

from dataclasses import dataclass

import numpy as np

from imrestore.arrays import Array
from imrestore.measurements.base import Footprint, View
from imrestore.measurements.picture.pixels import Pixels

# Opposite faces may share the part of the margin that gives them under this much of their light.
_SHARED = 0.1


@dataclass(frozen=True)
class Voxels(Pixels):
    """A stack whose blur crosses its planes."""

    is_volume, can_fade = True, False

    def _margin(self, axis: int) -> int:
        """A widefield PSF is long and faint, and margins for all of it would treble the work."""
        assert self.kernel is not None
        profile = abs(np.moveaxis(self.kernel, axis, 0)).reshape(self.kernel.shape[axis], -1).sum(1)
        half = len(profile) // 2
        within = np.bincount(abs(np.arange(len(profile)) - half), profile).cumsum() / profile.sum()
        strong = int(np.searchsorted(within, 1 - _SHARED))
        return max(half + min(strong, half), len(profile) - self.shape[axis])

    @property
    def extent(self) -> tuple[int, ...]:
        spans = zip(self.shape[1:], self._padding(Footprint()), strict=True)
        return self.shape[0], *(size + sum(padding) for size, padding in spans)

    @property
    def reach(self) -> int:
        return max(self._margin(2), self._margin(3)) // 2

    def views(self, picture: Array) -> list[View]:
        """Through the brightest plane and row, or the middle ones of what has another size."""
        z, y = (n // 2 for n in picture.shape[1:3])
        if picture.shape == self.shape:
            light = self.data[:, :, :, ::2].std(axis=3).sum(axis=0)
            # Of rows that are much alike, one near the middle shows most.
            rows = light.sum(axis=0) * np.hamming(light.shape[1]) ** 0.2
            z, y = int(light.sum(axis=1).argmax()), int(rows.argmax())
        dz, dy, _ = self.spacing
        return [View(f", plane {z}", picture[:, z], dy), View(f", row {y}", picture[:, :, y], dz)]
