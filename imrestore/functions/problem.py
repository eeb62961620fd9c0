"""A problem, stated once as a sum of terms, and what a solver yields."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any, NamedTuple, Self

import numpy as np

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.functions.base import Function, Term


class Move(NamedTuple):
    """How far a variable moved in one iteration, and how long it is."""

    distance: float
    length: float


class Iterate(NamedTuple):
    """What an algorithm yields. A bare array will do, unless it has more to say.

    Parameters
    ----------
    x : ndarray
        What stopping now would return.
    values : sequence of float, optional
        Each term at x, if the iteration had them to hand.
    skipped : int, optional
        Steps skipped so far, by a method that skips.
    provisional : bool
        Whether the method knows that it has further to go, however little x moved.
    state : optional
        Its other variables, valid until its next step.
    multipliers : function, optional
        Gives how far its multipliers moved in this iteration, and their length, both in x's units.
        No run converges while they move and x does not.

    Examples
    --------
    >>> def waiting(problem):
    ...     while True:
    ...         yield Iterate(problem.start, provisional=True)
    >>> minimise(Problem([l1(1)], start=b), waiting, iterations=9).stop
    'iterations'
    """

    x: Array
    values: Sequence[float] | None = None
    skipped: int | None = None
    provisional: bool = False
    state: Any = None
    multipliers: Callable[[], tuple[float, float]] | None = None


@dataclass
class Problem:
    """Minimise Σ gᵢ(Lᵢx).

    Parameters
    ----------
    terms : sequence of Term
        The parts of the objective.
    start : array_like
        The first x. It sets the shape and precision; integers stand for single precision.
    guess : array_like, optional
        A rough solution, from which steps and penalties take their scale; by default `start`.
    output : function, optional
        Gives the part of x that matters, on which its change and its ISNR are measured.
    refit, nearly_solved, quick_values, inner, convex, iterates
        For the commands' own use.

    Examples
    --------
    >>> problem = Problem([least_squares(None, [3.0, 0.5]), l1(1)], start=np.zeros(2))
    >>> problem.values(np.array([2.0, 0.0]))
    [0.625, 2.0]
    """

    terms: Sequence[Term]
    start: Array
    guess: Array | None = None
    output: Callable[[Array], Array] = np.asarray
    refit: float = 0.0
    """With a denoiser, the share of the residual that is put back into each iterate."""
    nearly_solved: bool = False
    """Whether `start` is an earlier pass's result, so that a fifth of the inner steps will do."""
    quick_values: bool = False
    """Whether the terms may be reported at an iterate as it was before it was made feasible."""
    inner: bool = False
    """Whether `output` lies well inside the data, so that what is beyond that need not settle."""
    convex: bool = True
    """False if a denoiser stands in for a prox."""
    iterates: Iterator[Iterate] | None = None
    """Its own method, which runs in place of the algorithm, if it is no sum of terms."""

    def __post_init__(self) -> None:
        start = np.asarray(self.start)
        self.start = np.ascontiguousarray(start, np.result_type(start, np.float32))
        for term in self.terms:
            if not isinstance(term, Term):
                raise InputError(
                    f"{type(term).__name__} is no term: write Term(function, operator)"
                )
        self.convex = self.convex and not self.schedule

    def started_at(self, start: Array) -> Self:
        """A copy with another start."""
        problem = copy.copy(self)
        problem.start = start
        return problem

    @property
    def rough(self) -> Array:
        return self.start if self.guess is None else self.guess

    @property
    def schedule(self) -> Sequence[float]:
        """The steps of the denoiser among the terms; empty if there is none."""
        return next((term.function.schedule for term in self.terms if term.function.schedule), ())

    def first_terms(self, smooth: bool) -> list[Term]:
        """f's terms, for the view f + g. A denoiser has no dual to share, so it is g alone."""
        if self.convex:
            return [term for term in self.terms if term.smooth or (term.data and not smooth)]
        return [term for term in self.terms if not term.function.schedule]

    def steps(self, usual: Callable[[], float]) -> Iterator[float]:
        """The step for each iteration, where the user has set none."""
        steps = self.schedule or [usual()]
        return chain(steps, repeat(steps[-1]))

    def reported(self, iteration: int, iterate: Iterate) -> Iterate:
        """What stopping at a solver's iterate would return."""
        x, data = iterate.x, [term for term in self.terms if term.data]
        if self.refit and iteration:
            x = x - self.refit / len(data) * sum(term.excess(x) for term in data)
        x = self.feasible(x)
        known = iterate.values if x is iterate.x or self.quick_values else None
        return iterate._replace(
            x=x,
            values=known if known and not math.isnan(sum(known)) else self.values(x),
            provisional=iterate.provisional or iteration < len(self.schedule),
        )

    def values(self, x: Array) -> list[float]:
        return [term(x) for term in self.terms]

    def feasible(self, x: Array) -> Array:
        """x projected on each constraint in turn; x itself if there is none."""
        for term in self.terms:
            if term.function.constraint and term.operator.coisometry:
                x = term.prox(x, 1.0)
        return x

    @property
    def always_feasible(self) -> bool:
        """Whether `feasible` can meet every constraint."""
        return all(term.operator.coisometry for term in self.terms if term.function.constraint)

    def parts(self, values: Sequence[float]) -> tuple[float, float]:
        """The data term and the penalty."""
        pairs = list(zip(self.terms, values, strict=True))
        return sum(v for t, v in pairs if t.data), sum(v for t, v in pairs if not t.data)


class Decomposition(Problem):
    """Minimise Σ θᵢ(xᵢ) subject to Σ xᵢ = total, by "hty", "admm-multi" or "psalm".

    Parameters
    ----------
    functions : sequence of Function
        The θᵢ. The solution stacks their xᵢ on a new first axis.
    total : ndarray
        What they add up to.

    Examples
    --------
    >>> spikes_and_rest = Decomposition([Norm(1), SquaredDistance(0)], np.array([5.0, 0.5]))
    >>> minimise(spikes_and_rest, "hty").x.round(2) + 0
    array([[4. , 0. ],
           [1. , 0.5]])
    """

    def __init__(self, functions: Sequence[Function], total: Array) -> None:
        self.functions, self.total = functions, total
        super().__init__([], np.zeros((len(functions), *total.shape), total.dtype))

    @property
    def always_feasible(self) -> bool:
        return False

    def values(self, x: Array) -> list[float]:
        return [function(part) for function, part in zip(self.functions, x, strict=True)]

    def parts(self, values: Sequence[float]) -> tuple[float, float]:
        return 0.0, sum(values)
