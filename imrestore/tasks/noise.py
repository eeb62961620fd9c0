"""Estimate the noise from the data."""

from collections.abc import Sequence

import numpy as np

from imrestore.arrays import Array
from imrestore.tasks.observations import KSpace, Observation, Pixels

_MEDIAN_OF_NORMAL = 0.6745


def estimate_noise(pages: Sequence[Observation]) -> float:
    """The standard deviation of the noise, from the middle page's finest detail."""
    page = pages[len(pages) // 2]
    if isinstance(page, KSpace):
        down, across = (abs(np.arange(n) - n // 2) / n for n in page.data.shape[1:])
        radius = np.hypot(down[:, None], across)[page.measured[0]]
        outer = page.data[:, page.measured[0]][:, radius >= np.quantile(radius, 0.9)]
        return float(np.median(abs(np.stack([outer.real, outer.imag])))) / _MEDIAN_OF_NORMAL
    assert isinstance(page, Pixels)
    values = page.data[:, :1024, :1024].astype(np.result_type(page.data, np.float32), copy=False)
    if page.known is not None:
        values = np.where(page.known[:, :1024, :1024], values, np.nan)
    step = max(2, values.shape[1] // 32)
    detail = np.diff(values[:, 1::step] - values[:, :-1:step], axis=2) / 2
    detail = abs(detail[np.isfinite(detail)])
    return float(np.median(detail)) / _MEDIAN_OF_NORMAL if detail.size else 0.0


def robust_deviation(values: Array) -> float:
    """The standard deviation of zero-mean Gaussian values, whatever a minority of them do."""
    return float(np.median(abs(values))) / _MEDIAN_OF_NORMAL if values.size else 0.0
