"""What a restoration returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from imrestore import __version__
from imrestore.arrays import Array
from imrestore.settings import Settings
from imrestore.solvers.duality import relative_gap
from imrestore.solvers.registry import CONVEX, DEFAULT_ITERATIONS, find_algorithm
from imrestore.tasks.quality import FIGURES, Scorer, scored, squared_error
from imrestore.tasks.scene import Scene
from imrestore.tasks.solving import Piece

SUMMARY_FORMAT = 1

# When pieces stop for different reasons, the later in this list speaks for the whole.
_STOPS = ("certified", "converged", "iterations", "time", "interrupted")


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


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the result as far as it got, and where that was saved."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.saved: Path | None = None


def assemble(
    task: str,
    settings: Settings,
    scene: Scene,
    pages: Array,
    pieces: Sequence[Piece],
    times: tuple[float, float | None],
    chosen: Mapping[str, Any],
    warnings: list[str],
    untouched: float = 0.0,
) -> Result:
    """Score the restored pages, and write up the log and the summary.

    `times` are the seconds before the pieces and, if they may have overlapped, for them all.
    `untouched` is the share of ‖x‖² that lies in no piece, in the solver's units.
    """
    stop = max((piece.stop for piece in pieces), key=_STOPS.index)
    gap = None
    if settings.certify and stop != "interrupted":
        gap = _finite(relative_gap(*np.sum([piece.bounds or () for piece in pieces], axis=0)))
        if stop != "certified":
            warnings.append(f"no gap of {settings.certify:g} was proved: raise --iterations")
    elif stop == "iterations" and (settings.iterations, settings.tol) == (
        DEFAULT_ITERATIONS,
        "auto",
    ):
        warnings.append(f"not converged after {DEFAULT_ITERATIONS} iterations: raise --iterations")
    sums = _merged(pieces)
    objectives = sums[:, 1] + sums[:, 2]
    if len(sums) > 10 and objectives[-1] > 2 * objectives[0] > 0 and chosen["model"] in CONVEX:
        remedy = find_algorithm(settings.algorithm).remedy
        warnings.append(f"the objective has risen, so the run may be diverging: {remedy}")
    preparation, wall_time = times
    sums[:, 0] = preparation + sums[:, 0] * (wall_time / sums[-1, 0] if wall_time else 1)
    sums[:, 4] += untouched
    scorer = ssim = None
    if scene.truth is not None:
        truth = scored(scene.truth)
        scorer = Scorer.of(truth, [page.zero_filled for page in scene.pages])
        ssim = scorer.ssim(pages, truth)
        sums[:, 5] = sums[:, 5] - sums[-1, 5] + sum(map(squared_error, pages, truth))
    history = _log(sums, scorer)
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
        "gap": gap,
        "solve_seconds": float(history[-1]["seconds"]),
        **{name: _finite(history[-1][name]) for name in FIGURES},
        "ssim": ssim,
        "notes": list(scene.notes),
        "warnings": warnings,
        "settings": settings.requested(task),
    }
    return Result(scene.layout.join(pages), history, summary, scene)


def _finite(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _merged(pieces: Sequence[Piece]) -> Array:
    """The sums of the whole. A piece that has stopped keeps its last values, and does not move."""
    total = np.zeros((max(len(piece.sums) for piece in pieces), pieces[0].sums.shape[1]))
    for piece in pieces:
        total[: len(piece.sums)] += piece.sums
        total[len(piece.sums) :] += np.nan_to_num(piece.sums[-1]) * [1, 1, 1, 0, 1, 1, 1]
    return total


def _log(sums: Array, scorer: Scorer | None) -> Any:
    seconds, data_term, penalty, moved, size, error, skipped = sums.T
    columns = {
        "iteration": np.arange(len(sums)),
        "seconds": seconds,
        "objective": data_term + penalty,
        "data_term": data_term,
        "penalty": penalty,
        "change": np.sqrt(moved / np.where(size > 0, size, 1)),
        **(scorer.figures(error) if scorer else dict.fromkeys(FIGURES, error)),
    }
    if not np.isnan(skipped).all():
        columns["skipped"] = np.nan_to_num(skipped).astype(int)
    return np.rec.fromarrays(list(columns.values()), [(k, v.dtype) for k, v in columns.items()])
