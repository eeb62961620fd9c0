"""What a restoration returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from imrestore import __version__
from imrestore.arrays import Array
from imrestore.settings import Settings
from imrestore.solvers.registry import DEFAULT_ITERATIONS
from imrestore.tasks.quality import FIGURES, Scorer, scored
from imrestore.tasks.scene import Scene
from imrestore.tasks.solving import Piece, merged_log

SUMMARY_FORMAT = 1

# When pieces stop for different reasons, the later in this list speaks for the whole.
_STOPS = ("converged", "iterations", "time")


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


def assemble(
    task: str,
    settings: Settings,
    scene: Scene,
    pages: Array,
    pieces: Sequence[Piece],
    preparation: float,
    chosen: Mapping[str, Any],
    warnings: list[str],
) -> Result:
    """Score the restored pages, and write up the log and the summary."""
    stop = max((piece.stop for piece in pieces), key=_STOPS.index)
    if stop == "iterations" and (settings.iterations, settings.tol) == (DEFAULT_ITERATIONS, "auto"):
        warnings.append(f"not converged after {DEFAULT_ITERATIONS} iterations: raise --iterations")
    scorer = ssim = None
    if scene.truth is not None:
        truth = scored(scene.truth)
        scorer = Scorer.of(truth, [page.zero_filled for page in scene.pages])
        ssim = scorer.ssim(pages, truth)
    history = merged_log(pieces, scorer, preparation)
    summary = {
        "format": SUMMARY_FORMAT,
        "version": __version__,
        "input": None,
        "output": None,
        "task": task,
        "algorithm": settings.algorithm,
        **chosen,
        "iterations": len(history) - 1,
        "stop": stop,
        "objective": _finite(history[-1]["objective"]),
        "gap": None,
        "solve_seconds": float(history[-1]["seconds"]),
        **{name: _finite(history[-1][name]) for name in FIGURES},
        "ssim": ssim,
        "warnings": warnings,
        "settings": settings.requested(task),
    }
    return Result(scene.layout.join(pages), history, summary, scene)


def _finite(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None
