"""Tone curves: between the values that a file stores and the light that made them."""

from dataclasses import dataclass

import numpy as np

from imrestore.arrays import Array

# A pure power is infinitely steep at black, so it starts as a line of this slope, as Adobe's does.
_TOE = 1 / 32


@dataclass(frozen=True)
class ToneCurve:
    """sRGB's curve, or a power `gamma`. Both ways keep 0 and `white`, and go on beyond them."""

    white: float
    gamma: float | None = None

    @classmethod
    def of(cls, array: Array, gamma: float | None) -> "ToneCurve":
        """White is an integer format's maximum. Floats may run to 1, 255 or 65535."""
        if array.dtype.kind in "ui":
            return cls(float(np.iinfo(array.dtype).max), gamma)
        top = np.max(array, where=np.isfinite(array), initial=0)
        return cls(next((white for white in (1.0, 255.0) if top < 2 * white), 65535.0), gamma)

    @property
    def _shape(self) -> tuple[float, float, float, float]:
        """The power, the offset, the toe's slope and the stored value at which the toe ends."""
        if self.gamma is None:
            return 2.4, 0.055, 1 / 12.92, 0.04045
        if self.gamma <= 1:
            return self.gamma, 0.0, 1.0, 0.0
        return self.gamma, 0.0, _TOE, _TOE ** (1 / (self.gamma - 1))

    def linear(self, stored: Array) -> Array:
        if stored.dtype in (np.uint8, np.uint16):
            return self.linear(np.arange(self.white + 1)).astype(np.float32)[stored]
        power, offset, slope, knee = self._shape
        curved = ((np.maximum(stored / self.white, knee) + offset) / (1 + offset)) ** power
        return np.where(stored > knee * self.white, self.white * curved, slope * stored)

    def stored(self, linear: Array) -> Array:
        power, offset, slope, knee = self._shape
        above_toe = np.maximum(linear / self.white, slope * knee)
        curved = (1 + offset) * above_toe ** (1 / power) - offset
        return np.where(linear > slope * knee * self.white, self.white * curved, linear / slope)

    def slope(self, stored: Array) -> Array:
        """Stored levels for each level of light, at these stored values."""
        power, offset, slope, knee = self._shape
        base = (np.maximum(stored / self.white, knee) + offset) / (1 + offset)
        curved = (1 + offset) / power * base ** (1 - power)
        return np.where(stored > knee * self.white, curved, 1 / slope)
