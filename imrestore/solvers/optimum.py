"""`--tol optimum`: stop when the objective is near the optimum, as a separate run finds it.

A slow method's small steps look like convergence, so no method is judged by its own progress. The
optimum is estimated by a *reference run* of SC-PRSM at its defaults, which goes on until its
objective is level. If the error falls as 1/k or faster, what remains is at most what was lost over
the last half of that run, and the estimate is lowered by as much.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from imrestore.arrays import Array
from imrestore.functions.problem import Decomposition, Problem
from imrestore.solvers.driver import Limits, drive
from imrestore.solvers.peaceman_rachford import sc_prsm
from imrestore.solvers.registry import DEFAULT_ITERATIONS, EXACT_DISTANCE
from imrestore.solvers.separable_splitting import admm_multi
from imrestore.solvers.solution import Record

_LEVEL = EXACT_DISTANCE / 5
"""An objective is level if it kept within this share of itself for the last half of the run."""
_MARGIN = EXACT_DISTANCE / 4
"""The part of an algorithm's stated distance that is kept in hand for the reference run's error."""
_SLOWED = 0.05
"""The reference run is put off while the last half of a run gains over this share, so that a
short run does not pay for it."""
_FEWEST_ITERATIONS = 12
"""Before this the penalties are still being found, and the objective may pause."""
_ROUND_OFF = 8
"""The error of an iterate, in units of the last place."""


def _last_half(history: list[Record]) -> list[float]:
    return [record.objective for record in history[len(history) // 2 :]]


class NearOptimum:
    """A stopping rule. `distance` is the share by which the objective may exceed the optimum.

    A method whose distance is wider than `EXACT_DISTANCE` goes on while it still gains.
    `progress` is called at each iteration of the reference run.
    """

    def __init__(
        self,
        problem: Problem,
        distance: float,
        time_limit: float | None = None,
        progress: Callable[[], None] = lambda: None,
    ) -> None:
        self._problem = problem
        self._distance = distance
        self._time_limit = time_limit
        self._progress = progress
        self._epsilon = float(np.finfo(problem.start.dtype).eps)
        self._lowest: list[float] = []
        """The lowest objective up to each iteration, from the first."""

    def __call__(self, history: list[Record]) -> bool:
        for record in history[len(self._lowest) + 1 :]:
            self._lowest.append(min([record.objective, *self._lowest[-1:]]))
        objective = history[-1].objective
        gain = self._lowest[len(self._lowest) // 2] - self._lowest[-1]
        if gain > _SLOWED * abs(objective) and not self._at_rest(history):
            return False
        optimum, round_off = self._estimate
        level = len(history) > _FEWEST_ITERATIONS and gain <= _LEVEL * abs(objective)
        distance = self._distance if level else EXACT_DISTANCE
        allowed = (distance - _MARGIN) * abs(optimum) + round_off
        if self._problem.always_feasible:
            return objective <= optimum + allowed
        # An iterate that breaks a constraint can have any objective, so it must stay near.
        return level and all(abs(each - optimum) <= allowed for each in _last_half(history))

    @property
    def optimum(self) -> float | None:
        """The reference run's estimate; None if that has not been needed."""
        return self._estimate[0] if "_estimate" in vars(self) else None

    def _at_rest(self, history: list[Record]) -> bool:
        return history[-1].change <= _ROUND_OFF * self._epsilon

    def _level(self, history: list[Record]) -> bool:
        if len(history) <= _FEWEST_ITERATIONS:
            return False
        recent = _last_half(history)
        return self._at_rest(history) or max(recent) - min(recent) <= _LEVEL * abs(min(recent))

    @cached_property
    def _estimate(self) -> tuple[float, float]:
        """The optimum, and by how much round-off in x can raise an objective there."""
        problem = self._problem
        method = admm_multi if isinstance(problem, Decomposition) else sc_prsm
        limits = Limits(DEFAULT_ITERATIONS, self._level, seconds=self._time_limit)
        run = drive(problem, method(problem), limits, lambda record, x: self._progress())
        recent = _last_half(run.history)
        remaining = 0.0 if self._at_rest(run.history) else max(recent) - min(recent)
        return run.objective - remaining, self._round_off(run.x)

    def _round_off(self, x: Array) -> float:
        """It matters only where the optimum is 0, as when the data can be fitted exactly."""
        signs = np.random.default_rng(0).integers(0, 2, x.shape, np.int8) * 2 - 1
        shaken = x + signs * (_ROUND_OFF * self._epsilon * abs(x).max())
        values = self._problem.values
        return abs(sum(values(shaken.astype(x.dtype))) - sum(values(x)))
