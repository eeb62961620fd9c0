"""What a restoration returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.tasks.scene import Scene

SUMMARY_FORMAT = 1


@dataclass(frozen=True)
class Result:
    """A restored picture and the record of how it was made."""

    image: Array
    """In the input's shape and units, neither rounded nor clipped; complex if from k-space."""
    history: np.recarray[Any, Any]
    """The log: `history["objective"]` is a column and `history[-1]` a row; NaN where empty."""
    summary: dict[str, Any]
    """What `.run.json` holds."""
    _scene: Scene

    def __repr__(self) -> str:
        shown = ", ".join(f"{k}={self.summary[k]!r}" for k in ("model", "iterations", "stop"))
        return f"Result(shape={self.image.shape}, {shown})"
