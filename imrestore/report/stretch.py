"""A display stretch that shows the sky's noise and bright objects at once.

    shown = asinh((value − background) / softening)

It is linear near the background and logarithmic far above it: Lupton et al., "Preparing
red-green-blue images from CCD data" (2004).
"""

from typing import NamedTuple, Self

import numpy as np

from imrestore.arrays import Array, around
from imrestore.estimate.deviation import robust_deviation
from imrestore.measurements.base import Section

_LIT = 5
"""A pixel that is so many deviations of the noise above the background belongs to an object."""
_BLACK_QUANTILE = 0.001
"""So that dead pixels do not set the scale."""
_WHITE_QUANTILE = 0.999
"""So that hot pixels and the cores of a few stars do not."""
_FAINTEST_WING = 0.1
"""Of white. A PSF is cropped to what is brighter, since an optical one is mostly dark."""


class Stretch(NamedTuple):
    background: float
    softening: float
    black: float
    white: float

    @classmethod
    def of(cls, before: Array, after: Array) -> Self:
        """From the measured values of the input. Only white is the result's, which is brighter.

        It bends a few deviations of the noise above the background, or at typical² / highest of
        the lit pixels' heights if that is more. So a planet's even disk is left nearly linear.
        """
        before, after = (each[np.isfinite(each)].astype(np.float64) for each in (before, after))
        if not (before.size and after.size):
            return cls(0.0, 1.0, 0.0, 1.0)
        background = float(np.median(before))
        heights = before - background
        least = _LIT * robust_deviation(heights[heights <= 0])  # No object lies on the dark side.
        lit = heights[heights > least]
        even = np.median(lit) ** 2 / np.quantile(lit, _WHITE_QUANTILE) if lit.size else 0.0
        softening = max(least, float(even)) or 1.0
        black = float(np.quantile(before, _BLACK_QUANTILE))
        white = max(float(np.quantile(each, _WHITE_QUANTILE)) for each in (before, after))
        return cls(background, softening, black, white if white > black else black + softening)

    def __call__(self, values: Array) -> Array:
        """With black at 0 and white at 1."""
        black, white = self._bent(np.array([self.black, self.white]))
        return (self._bent(values) - black) / (white - black)

    def _bent(self, values: Array) -> Array:
        return np.arcsinh((values.astype(np.float64) - self.background) / self.softening)


def with_wings(psf: Section) -> Section:
    """Brightened so that its wings and rings show, and cropped to them."""
    values = np.sqrt(psf.values / (psf.values.max() or 1))
    _, rows, columns = np.nonzero(values >= _FAINTEST_WING * values.max())
    box = slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)
    return psf._replace(values=values[:, *around(box, 1)])
