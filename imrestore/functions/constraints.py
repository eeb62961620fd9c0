"""Indicators of convex sets."""

import math

import numpy as np

from imrestore.arrays import Array
from imrestore.functions.base import Function


class Box(Function):
    """The constraint low ≤ y ≤ high."""

    constraint = True

    def __init__(self, low: float = -math.inf, high: float = math.inf) -> None:
        self.low, self.high = low, high

    def __call__(self, y: Array) -> float:
        return 0.0

    def prox(self, v: Array, step: float) -> Array:
        return np.clip(v, self.low, self.high)
