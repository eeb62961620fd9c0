"""Make a user's problem ready to solve: one type for x, checked operators, and data that fits."""

import copy

import numpy as np

from imrestore.arrays import Array, of_type
from imrestore.errors import InputError
from imrestore.functions.base import Term
from imrestore.functions.fits import Fit
from imrestore.functions.problem import Problem
from imrestore.operators.algebra import Composite
from imrestore.operators.base import is_ours, like_of
from imrestore.operators.checking import fitted_to
from imrestore.operators.matrix import Matrix


def adapted(problem: Problem) -> Problem:
    """The same problem, in a copy if anything must change. A command's own needs nothing."""
    if not any(map(_needs_adapting, problem.terms)):
        return problem
    start = _typed_start(problem)
    ready = problem.started_at(start)
    ready.terms = [_adapted_term(term, start) for term in problem.terms]
    if problem.guess is not None:
        ready.guess = of_type(np.asarray(problem.guess), start.dtype)
    return ready


def _needs_adapting(term: Term) -> bool:
    operator = term.operator
    made_by_the_user = isinstance(operator, Matrix | Composite) or not is_ours(operator)
    return made_by_the_user or like_of(operator) is not None


def _typed_start(problem: Problem) -> Array:
    """In the type that the operators were made for, or else the widest that they return."""
    start = problem.start
    likes = [like for term in problem.terms if (like := like_of(term.operator)) is not None]
    for like in likes:
        if like.shape != start.shape:
            raise InputError(
                f"an operator was made for the shape {like.shape}, and the start has "
                f"{start.shape}: give like=start"
            )
        if like.dtype != likes[0].dtype or not np.can_cast(start, like.dtype, "same_kind"):
            types = " and ".join(sorted({each.dtype.name for each in (start, *likes)}))
            raise InputError(f"the start and the operators are for {types}: give like=start to all")
    if likes:
        return of_type(start, likes[0].dtype)
    returned = []
    for term in problem.terms:
        mapped = np.asarray(term.operator(start.copy()))
        if isinstance(term.function, Fit) and mapped.dtype.kind in "fc":
            mapped = mapped.astype(np.result_type(mapped, term.function.b))
        returned.append(np.asarray(term.operator.adjoint(mapped)).dtype)
    return of_type(start, np.result_type(start, *(t for t in returned if t.kind in "fc")))


def _adapted_term(term: Term, start: Array) -> Term:
    ready = copy.copy(term)
    ready.operator = fitted_to(term.operator, start)
    if isinstance(term.function, Fit):
        ready.function = _adapted_fit(term.function, ready.operator(start))
    return ready


def _adapted_fit(fit: Fit, predicted: Array) -> Fit:
    """With its data in the shape and type of what the operator predicts."""
    b, status = fit.b, fit.status
    flat = 1 in (b.ndim, predicted.ndim) and b.size == predicted.size
    try:
        shaped = b.reshape(predicted.shape) if flat else np.broadcast_to(b, predicted.shape)
    except ValueError:
        raise InputError(
            f"the data has the shape {b.shape}, and its operator gives {predicted.shape}: "
            "correct one of them"
        ) from None
    if not np.can_cast(b, predicted.dtype, "same_kind"):
        raise InputError("the data is complex, and its operator is real: give a complex start")
    ready = copy.copy(fit)
    ready.b = of_type(shaped, predicted.dtype)
    if status is not None and flat and status.size == b.size:
        ready.status = status.reshape(predicted.shape)
    return ready
