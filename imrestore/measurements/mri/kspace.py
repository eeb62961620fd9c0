"""What a Cartesian scan measured of one slice."""

from dataclasses import dataclass, field

import numpy as np

from imrestore.arrays import Array, energy, in_units
from imrestore.functions.base import Term
from imrestore.functions.fits import SquaredDistance
from imrestore.measurements.mri.scan import Scan
from imrestore.operators.coils import CoilEncoding
from imrestore.operators.filters import sampling
from imrestore.operators.fourier import Fourier, centred_fft, centred_ifft


@dataclass(frozen=True)
class KSpace(Scan):
    """Its `data` has rows and columns, and is 0 where not measured."""

    measured: Array = field(kw_only=True)
    """Shape (1, rows, columns)."""

    @property
    def count(self) -> int:
        return int(self.measured.sum())

    def coil_pictures(self) -> Array:
        return centred_ifft(self.data)

    def samples_and_radii(self) -> tuple[Array, Array]:
        down, across = (abs(np.arange(n) - n // 2) / n for n in self.data.shape[1:])
        radius = np.hypot(down[:, None], across)
        return self.data[:, self.measured[0]], radius[self.measured[0]]

    def panels(self) -> dict[str, Array]:
        return {
            f"sampling ({self.measured.mean():.0%})": self.measured,
            "zero-filled": self.observed,
        }

    def _data_term(self, guess: Array, fourier: Fourier, unit: float) -> Term:
        if self.maps is not None:
            return self._many_coils(CoilEncoding(self.maps, fourier), unit)
        # With one coil, the guess is the zero-filled picture.
        operator = sampling(self.measured[0], fourier)
        if not self.real:
            return Term(SquaredDistance(guess), operator, data=True)
        # ½‖MFx − data‖² = ½‖Kx − b‖² + the part of the data that no real picture explains.
        symbol = np.maximum(operator.symbol.real, 0.5)
        spectrum = fourier.forward(guess) / symbol
        best = fourier.inverse(spectrum / symbol)
        offset = energy(self.measured * centred_fft(best) - self.data / unit) / 2
        return Term(SquaredDistance(fourier.inverse(spectrum), offset=offset), operator, data=True)

    def _many_coils(self, operator: CoilEncoding, unit: float) -> Term:
        kspace = in_units(self.data, unit, operator.maps.dtype)
        fit = SquaredDistance(*operator.observations(kspace, self.measured))
        return Term(fit, operator, data=True)
