"""What `minimise` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from imrestore.arrays import Array

_LOGGED = "iteration", "seconds", "objective", "data_term", "penalty", "change"


class Record(NamedTuple):
    """One row of the history. Iteration 0 is the start."""

    iteration: int
    seconds: float
    objective: float
    data_term: float
    penalty: float
    change: float
    """‖xₖ − xₖ₋₁‖ / ‖xₖ‖."""
    size: float
    """‖xₖ‖."""
    skipped: int | None


@dataclass(frozen=True)
class Solution:
    """The result of `minimise`.

    Attributes
    ----------
    x : ndarray
        The last iterate.
    objective : float
        Its objective.
    iterations : int
        How many were run.
    stop : str
        Why they ended: "converged", "certified", "budget", "iterations" or "time".
    history : list
        A record for each iteration, from 0 for the start. It has the log's first six fields.
    log : numpy.recarray
        The columns `iteration`, `seconds`, `objective`, `data_term`, `penalty` and `change`, as in
        a command's log. With a reference it also has `isnr` and `snr`, in decibels.

    Examples
    --------
    >>> solution = minimise(Problem([least_squares(None, b), l1(1)], start=b), iterations=5, tol=0)
    >>> solution.stop, len(solution.log["objective"])
    ('iterations', 6)
    """

    x: Array
    stop: str
    history: list[Record]
    scores: Mapping[str, Array] = field(default_factory=dict, repr=False)
    """The log's further columns."""

    @property
    def objective(self) -> float:
        return self.history[-1].objective

    @property
    def iterations(self) -> int:
        return self.history[-1].iteration

    @property
    def log(self) -> np.recarray[Any, Any]:
        columns = {name: np.array([getattr(r, name) for r in self.history]) for name in _LOGGED}
        columns |= self.scores
        types = [(name, column.dtype) for name, column in columns.items()]
        return np.rec.fromarrays(list(columns.values()), types)
