"""The array type and the small reductions that every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def inner(a: Array, b: Array) -> float:
    """The real inner product, summed pairwise. BLAS would start a thread pool of its own."""
    return float(np.sum((a.conj() * b).real))


def energy(a: Array) -> float:
    """The squared Euclidean norm."""
    return inner(a, a)


def scalars(like: Array, *values: float) -> tuple[Any, ...]:
    """Numbers in an array's real precision, so that compiled loops are not promoted to double."""
    real = np.float32 if like.dtype in (np.float32, np.complex64) else np.float64
    return tuple(map(real, values))
