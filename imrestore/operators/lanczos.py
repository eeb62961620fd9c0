"""Estimate an operator's norm, by Lanczos's method on LᵀL."""

import math
from collections.abc import Callable

import numpy as np

from imrestore.arrays import Array

_TOLERANCE = 1e-3
_MARGIN = 1.01
"""The estimate of ‖L‖² is from below, so it is raised by ten times its tolerance."""
_MOST_DENSE = 20
"""With so few unknowns, Lanczos's vectors would span them all."""


def estimate_norm(normal: Callable[[Array], Array], like: Array) -> float:
    """An upper bound on ‖L‖, within 1% of it. `normal` applies LᵀL to arrays such as `like`."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    real = np.finfo(like.dtype).dtype
    size = like.size * like.itemsize // real.itemsize  # Complex numbers count as pairs.

    def apply(flat: Array) -> Array:
        x = flat.astype(real).ravel().view(like.dtype).reshape(like.shape)
        return np.ascontiguousarray(normal(x), like.dtype).view(real).ravel()

    start = np.random.default_rng(0).random(size)
    if size <= _MOST_DENSE or not apply(start).any():
        columns = [apply(column) for column in np.eye(min(size, _MOST_DENSE), size)]
        return math.sqrt(np.linalg.norm(columns, 2))
    gram = LinearOperator((size, size), apply, dtype=float)
    return math.sqrt(_MARGIN * eigsh(gram, 1, v0=start, tol=_TOLERANCE)[0][0])
