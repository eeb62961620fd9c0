"""The figures of each iteration: as a part records them, and as the log shows them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.pipeline.scores import FIGURES, Scorer

_COLUMNS = "seconds", "data_term", "penalty", "moved", "size", "error", "skipped"
SUMS = np.dtype([(name, np.float64) for name in _COLUMNS])
"""Figures that add up across parts. `moved` is ‖xₖ − xₖ₋₁‖², and `size` ‖xₖ‖², in the solver's
units. `error` is the squared error."""


def merged(parts: Sequence[Array]) -> Array:
    """The sums of the whole. A part that has stopped keeps its last values, and does not move."""
    total = np.zeros(max(map(len, parts)), SUMS)
    for sums in parts:
        for name in _COLUMNS:
            total[name][: len(sums)] += sums[name]
            total[name][len(sums) :] += 0 if name == "moved" else np.nan_to_num(sums[name][-1])
    return total


def log_of(sums: Array, scorer: Scorer | None) -> Any:
    columns = {
        "iteration": np.arange(len(sums)),
        "seconds": sums["seconds"],
        "objective": sums["data_term"] + sums["penalty"],
        "data_term": sums["data_term"],
        "penalty": sums["penalty"],
        "change": np.sqrt(sums["moved"] / np.where(sums["size"] > 0, sums["size"], 1)),
        **(scorer.figures(sums["error"]) if scorer else dict.fromkeys(FIGURES, sums["error"])),
    }
    if not np.isnan(sums["skipped"]).all():
        columns["skipped"] = np.nan_to_num(sums["skipped"]).astype(int)
    return np.rec.fromarrays(list(columns.values()), [(k, v.dtype) for k, v in columns.items()])
