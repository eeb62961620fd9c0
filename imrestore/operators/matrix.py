"""A matrix as an operator: dense, sparse, or known only by its products."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.operators.base import Operator, stand_in
from imrestore.operators.lanczos import estimate_norm

_LARGEST_EXACT_NORM = 500
"""The shorter side of a dense matrix up to which its singular values take under a second."""


class Matrix(Operator):
    """Multiplication by a matrix. A picture counts as the vector of its pixels, row by row.

    A term takes a matrix as it is. It needs this class only to be composed, as in `A @ Matrix(M)`.

    Parameters
    ----------
    matrix : array_like, sparse matrix, SciPy LinearOperator or PyLops operator
        The last two are given the `dot_test` before they are solved with.
    like : array_like, optional
        x, whose shape the adjoint returns. `minimise` takes it from the start.

    Examples
    --------
    >>> column_sums = Matrix(np.tile(np.eye(3), 2), like=np.zeros((2, 3)))
    >>> column_sums(np.array([[1, 2, 3], [4, 5, 6]]))
    array([5., 7., 9.])
    >>> column_sums.H(np.ones(3)).shape
    (2, 3)
    """

    def __init__(self, matrix: Any, like: ArrayLike | None = None) -> None:
        self.implicit = hasattr(matrix, "rmatvec")
        """Whether its adjoint is somebody's code, which may be wrong."""
        self.dense = not (self.implicit or hasattr(matrix, "tocsr"))
        self.matrix: Any = np.asarray(matrix) if self.dense else matrix
        if len(self.matrix.shape) != 2 or np.dtype(self.matrix.dtype).kind not in "buifc":
            raise InputError(
                f"{type(matrix).__name__} is no operator: give an Operator, a 2-D array, a sparse "
                "matrix, or an operator of SciPy or PyLops"
            )
        self.like = None if like is None else stand_in(like)

    @cached_property
    def _transpose(self) -> Any:
        return self.matrix.conj().T

    def _as_vectors(self, values: Array, length: int) -> Array:
        """Flat, or else as it is if it has a column for each vector."""
        if values.size == length:
            one_column = values.shape == (length, 1) and not self.implicit
            return values if one_column else values.ravel()
        if values.ndim > 1 and values.shape[-2] == length and not self.implicit:
            return values
        rows, columns = self.matrix.shape
        raise InputError(
            f"a {rows}×{columns} matrix cannot take an array of shape {values.shape}: "
            "give it a column for each entry of x, and a row for each of the data"
        )

    def __call__(self, x: Array) -> Array:
        vectors = self._as_vectors(x, self.matrix.shape[1])
        if not self.implicit:
            return np.ascontiguousarray(self.matrix @ vectors)
        shape = getattr(self.matrix, "dimsd", -1)  # PyLops knows the shape of its result.
        return np.array(self.matrix.matvec(vectors)).reshape(shape)

    def adjoint(self, y: Array) -> Array:
        vectors = self._as_vectors(y, self.matrix.shape[0])
        if not self.implicit:
            x = np.ascontiguousarray(self._transpose @ vectors)
        else:
            try:
                x = np.array(self.matrix.rmatvec(vectors)).reshape(getattr(self.matrix, "dims", -1))
            except NotImplementedError:
                raise InputError("the operator has no adjoint: give it an rmatvec") from None
        return (
            x.reshape(self.like.shape) if self.like is not None and x.size == self.like.size else x
        )

    @cached_property
    def norm(self) -> float:
        if self.dense and min(self.matrix.shape) <= _LARGEST_EXACT_NORM:
            return float(np.linalg.norm(self.matrix, 2))
        dtype = np.result_type(self.matrix.dtype, float)
        return estimate_norm(self.normal, np.zeros(self.matrix.shape[1], dtype))


def as_operator(given: Any) -> Operator:
    """An operator as it is, and any kind of matrix as a `Matrix`."""
    return given if isinstance(given, Operator) else Matrix(given)
