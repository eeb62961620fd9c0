"""Photograph or scientific image."""

import numpy as np

from imrestore.auto.emission import Sensor
from imrestore.auto.request import Choice
from imrestore.measurements.dataset import Dataset
from imrestore.measurements.picture.pixels import Pixels

COLOURS = 1, 3, 4
"""The numbers of channels that a photograph can have."""
_SHADED, _GREY, _SHADING_STEP = 0.6, 0.9999, 8
"""Light and shade move a photograph's colours together, and dyes do not. So over steps of so many
pixels they correlate by more than the first, even at night; by the second they are one grey."""


def kind_of(data: Dataset[Pixels], sensors: list[Sensor]) -> Choice[str]:
    page = data.middle
    if data.dyes or len(sensors) not in COLOURS or data.source == "instrument":
        return Choice("scientific")
    if page.lossy or page.tone or data.source == "camera" or _shaded(page):
        return Choice("photograph")
    # One dye may have been saved in colour, with the other channels left empty.
    shown = [sensor.evidence for sensor in sensors if sensor.data.middle.magnitude]
    if sum(map(bool, shown)) <= len(shown) / 2:
        return Choice("photograph")
    reason = f"it shows {max(shown)}, so it is taken as a scientific image (--kind scientific)"
    return Choice("scientific", reason)


def _shaded(page: Pixels) -> bool:
    """Whether it is 8-bit colour of a lit scene, whose texture can pass for photon noise."""
    if len(page.data) != 3 or page.deep or page.shape[2] <= 2 * _SHADING_STEP:
        return False
    steps = np.diff(page.data[:, ::_SHADING_STEP, ::_SHADING_STEP].astype(np.float32))
    if page.known is not None:
        known = page.known[:, ::_SHADING_STEP, ::_SHADING_STEP]
        steps *= known[..., 1:] & known[..., :-1]
    with np.errstate(invalid="ignore", divide="ignore"):
        pairs = np.asarray(np.corrcoef(steps.reshape(3, -1)))[np.triu_indices(3, 1)]
    return bool(_SHADED < np.median(pairs) < _GREY)
