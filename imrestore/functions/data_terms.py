"""The commands' data terms, for any operator and plain arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.functions.base import Term
from imrestore.functions.fits import AbsoluteDistance, Equal, Fit, KullbackLeibler, SquaredDistance
from imrestore.operators.base import Identity, selected
from imrestore.operators.matrix import as_operator


def _data_term(misfit: Callable[[Array, Array | None], Fit], given: Any, data: ArrayLike) -> Term:
    """A last mask or subsampling moves into the misfit, so that the rest keeps its FFT solve."""
    operator = Identity() if given is None else as_operator(given)
    b = np.asarray(data)
    b = b.astype(np.result_type(b, np.float32), copy=False)
    operator, b, measured = selected(operator, b) or (operator, b, None)
    if not np.isfinite(b).all():
        raise InputError("the data holds NaN or infinity: leave those entries out with a Mask")
    return Term(misfit(b, measured), operator, data=True)


def least_squares(operator: Any, b: ArrayLike) -> Term:
    """½‖Ax − b‖², the data term for Gaussian noise.

    Parameters
    ----------
    operator : Operator, matrix or None
        A, which may be whatever `Matrix` takes. None is the identity.
    b : array_like
        The data.

    Examples
    --------
    >>> least_squares(2 * np.eye(2), [1, 1])(np.array([2.0, 0.5]))
    4.5
    """
    return _data_term(SquaredDistance, operator, b)


def poisson(operator: Any, b: ArrayLike) -> Term:
    """Σ Ax − b + b·log(b / Ax), the data term for photon counts.

    It has no bounded gradient, so take an algorithm that needs none, such as "sc-prsm" or "pdhg".

    Parameters
    ----------
    operator : Operator, matrix or None
        A, as for `least_squares`.
    b : array_like
        The counts. Negative ones are taken as 0.

    Examples
    --------
    >>> round(poisson(None, [3.0, 0.0])(np.array([3.0, 2.0])), 6)
    2.0
    """
    return _data_term(KullbackLeibler, operator, b)


def least_absolute(operator: Any, b: ArrayLike) -> Term:
    """‖Ax − b‖₁, the data term for impulse noise, which outliers cannot drag.

    Parameters
    ----------
    operator : Operator, matrix or None
        A, as for `least_squares`.
    b : array_like
        The data.

    Examples
    --------
    >>> least_absolute(None, [1, 1])(np.array([4.0, 0.0]))
    4.0
    """
    return _data_term(AbsoluteDistance, operator, b)


def equality(operator: Any, b: ArrayLike) -> Term:
    """The constraint Ax = b, for data with no noise.

    Every iterate meets it if A is a `Mask`, a `Subsampling` or None. Otherwise the iterates only
    approach it, and their objective leaves it out.

    Parameters
    ----------
    operator : Operator, matrix or None
        A, as for `least_squares`.
    b : array_like
        The data.

    Examples
    --------
    >>> known = np.random.default_rng(0).random(b.shape) < 0.5
    >>> terms = [equality(Mask(known), b), total_variation(1, like=b)]
    >>> filled = minimise(Problem(terms, start=b * known), iterations=50).x
    >>> np.array_equal(filled[known], b[known])
    True
    """
    return _data_term(Equal, operator, b)
