"""The one loop that runs every algorithm: it owns stopping, timing and the history."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled.compiler import clock
from imrestore.compiled.pointwise import distance_and_size
from imrestore.errors import DivergenceError
from imrestore.functions.problem import Iterate, Move, Problem
from imrestore.solvers.solution import Record, Solution

Rule = Callable[[list[Record]], bool]
"""Says from the history whether the run has converged."""
Watch = Callable[[Record, Array], None]
"""Sees each record, and the output of its iterate."""

_RUNAWAY_OBJECTIVE = 1e3
_RUNAWAY_SIZE = 30
"""Multiples of the first objective and ‖x‖. A poor start can raise either, but not both."""
_LEAD = 30
"""In a sound run the other variables move about as far as x. At this many times as far, x is only
waiting for them, as when shrinkage holds it at 0 while a multiplier builds up."""
_STILL = 1e-5
"""A variable that moves by under this share of its length is at rest. One that builds up moves by
1/k of it at iteration k."""


@dataclass(frozen=True)
class Limits:
    """When to stop. `minimise` describes each."""

    iterations: int
    converged: Rule
    budget: int | None = None
    seconds: float | None = None
    certified: Callable[[Array], bool] | None = None

    def reached(self, record: Record) -> str | None:
        """The name of a limit that claims nothing of the result."""
        if record.iteration == self.budget:
            return "budget"
        if record.iteration >= self.iterations:
            return "iterations"
        if self.seconds is not None and record.seconds >= self.seconds:
            return "time"
        return None


def drive(
    problem: Problem,
    iterates: Iterator[Iterate],
    limits: Limits,
    watch: Watch | None = None,
    name: str = "the algorithm",
    remedy: str = "shorten its steps",
) -> Solution:
    """Follow the iterates until a limit. `name` and `remedy` are for the error if they diverge."""
    began = clock()
    history: list[Record] = []
    previous_x = previous_output = None
    with np.errstate(all="ignore"):  # Overflow is reported below, as divergence.
        for k, iterate in enumerate(chain([Iterate(problem.start)], iterates)):
            reported = iterate  # Frees the last projection before the next is made.
            reported = problem.reported(k, iterate)
            data_term, penalty = problem.parts(reported.values or ())
            output = np.ascontiguousarray(problem.output(reported.x))
            change, size = _change(output, previous_output)
            proved = bool(k and limits.certified and limits.certified(reported.x))
            paused = clock()
            totals = data_term + penalty, data_term, penalty
            record = Record(k, paused - began, *totals, change, size, reported.skipped)
            history.append(record)
            if _diverged(history):
                raise DivergenceError(f"{name} diverged at iteration {k}: {remedy}")
            if watch:
                watch(record, output)
            if proved:
                return Solution(reported.x, "certified", history)
            # A denoiser's schedule that the limit has cut short has not converged.
            cut_short = k >= limits.iterations and not problem.convex
            ready = k and not (reported.provisional or cut_short) and limits.converged(history)
            if ready and not _waiting(problem, iterate, previous_x, record):
                return Solution(reported.x, "converged", history)
            if stop := limits.reached(record):
                return Solution(reported.x, stop, history)
            previous_x, previous_output = iterate.x, output
            began += clock() - paused
    return Solution(reported.x, "budget", history)


def _move(new: Array, old: Array) -> Move:
    flat = (np.ascontiguousarray(each).ravel() for each in (new, old))
    distance, size = distance_and_size(*flat)
    return Move(math.sqrt(distance), math.sqrt(size))


def _change(new: Array, old: Array | None) -> tuple[float, float]:
    """The log's `change`, and ‖x‖."""
    distance, size = _move(new, new if old is None else old)
    if old is None:
        return math.nan, size
    return distance / size if size else float(distance > 0), size


def _waiting(problem: Problem, iterate: Iterate, previous_x: Array | None, record: Record) -> bool:
    """Whether the result stands still only while the method's other variables move.

    Those are its multipliers, and x as it was before it was projected on the constraints.
    """
    moves = [iterate.multipliers()] if iterate.multipliers else []
    if previous_x is not None and any(term.function.constraint for term in problem.terms):
        moves.append(_move(problem.output(iterate.x), problem.output(previous_x)))
    seen = record.change * record.size
    return any(distance > max(_LEAD * seen, _STILL * size) for distance, size in moves)


def _diverged(history: list[Record]) -> bool:
    """Not finite, or both x and the objective far above where they began."""
    last, first = history[-1], history[:2]
    return not math.isfinite(last.objective + last.size) or (
        last.objective >= _RUNAWAY_OBJECTIVE * max(record.objective for record in first)
        and last.size > _RUNAWAY_SIZE * max(record.size for record in first) > 0
    )
