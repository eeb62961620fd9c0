"""Quality figures of a result against the truth."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from imrestore.arrays import Array, energy

FIGURES = ("isnr", "snr", "snr_centered", "psnr", "mse")


def scored(picture: Array) -> Array:
    """The values that are compared: magnitudes, if complex."""
    return abs(picture) if np.iscomplexobj(picture) else picture


def squared_error(picture: Array, truth: Array) -> float:
    return energy(np.subtract(scored(picture), truth, dtype=np.float64))


@dataclass(frozen=True)
class Scorer:
    """Turns a squared error into the figures."""

    count: int
    peak: float
    signal: float
    centred_signal: float
    observed_error: float

    @classmethod
    def of(cls, truth: Array, observed: list[Array]) -> "Scorer":
        """`truth` is real, with one page for each of `observed`."""
        if truth.dtype.kind in "ui":
            peak = float(np.iinfo(truth.dtype).max) - np.iinfo(truth.dtype).min
        else:
            peak = float(truth.max()) - float(truth.min())
        variance, mean = truth.var(dtype=np.float64), truth.mean(dtype=np.float64)
        error = sum(map(squared_error, observed, truth))
        return cls(
            truth.size, peak, (variance + mean**2) * truth.size, variance * truth.size, error
        )

    def figures(self, error: Any) -> dict[str, Any]:
        """The figures for one squared error, or for an array of them."""
        powers = self.observed_error, self.signal, self.centred_signal, self.peak**2 * self.count
        with np.errstate(all="ignore"):
            decibels = [10 * np.log10(np.divide(power, error)) for power in powers]
        return dict(zip(FIGURES, (*decibels, error / self.count), strict=True))

    def ssim(self, pages: Array, truth: Array) -> float | None:
        """The mean structural similarity; None for a picture too small or flat to have one."""
        if min(truth.shape[2:]) < 7 or not self.peak:
            return None
        from skimage.metrics import structural_similarity

        values = [
            structural_similarity(  # type: ignore[no-untyped-call]
                scored(result) / self.peak, true / self.peak, data_range=1.0
            )
            for page, true_page in zip(pages, truth, strict=True)
            for result, true in zip(page, true_page, strict=True)
        ]
        return float(np.mean(values))
