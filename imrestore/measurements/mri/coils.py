"""Linear combinations of receiver coils, such as whitening and compression make."""

import numpy as np

from imrestore.arrays import Array


def mixed(coils: Array, matrix: Array | None) -> Array:
    """(..., coils, rows, columns) with the matrix applied across the coils."""
    return coils if matrix is None else np.einsum("ab,...byx->...ayx", matrix, coils)
