"""Where a kernel lies, and how wide it is."""

import numpy as np

from imrestore.arrays import Array


def moments(kernel: Array, full: bool = False) -> tuple[Array, Array]:
    """The centre of mass from n // 2, and each axis's deviation or the `full` covariance matrix."""
    sums, unit = abs(kernel), np.eye(kernel.ndim, dtype=int)
    for size in kernel.shape:  # This leaves sums[p, q, …] = Σ |k|·y^p·x^q·… for powers up to 2.
        sums = np.tensordot(sums, (np.arange(size) - size // 2)[:, None] ** [0, 1, 2], (0, 0))
    first, second = (sums[*p] / sums.flat[0] for p in (unit, unit[:, None] + unit[..., None]))
    covariance = second - np.outer(first, first)
    return first, covariance if full else np.sqrt(covariance.diagonal().clip(0))
