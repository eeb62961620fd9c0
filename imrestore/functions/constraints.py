"""Indicators of convex sets."""

import math

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.functions.base import Function


class Constraint(Function):
    """A set's indicator, whose prox is the projection on it."""

    constraint = True

    def __call__(self, y: Array) -> float:
        return 0.0


class Box(Constraint):
    """The constraint low ≤ y ≤ high.

    Parameters
    ----------
    low, high : float or ndarray
        The bounds, for all entries or for each.

    Examples
    --------
    >>> Box(low=0).prox(np.array([-1.0, 2.0]), step=1)
    array([0., 2.])
    """

    def __init__(self, low: float | Array = -math.inf, high: float | Array = math.inf) -> None:
        self.low, self.high = low, high

    def prox(self, v: Array, step: float) -> Array:
        raised = np.maximum(v, self.low)  # Several times as fast as `clip` with an array.
        return (
            raised if np.all(self.high == math.inf) else np.minimum(raised, self.high, out=raised)
        )

    def conjugate(self, p: Array) -> float:
        return float(np.sum(p * np.where(p > 0, self.high, np.where(p < 0, self.low, 0))))


class Ball(Constraint):
    """The constraint ‖y‖ ≤ radius, on the entries where `where` is true."""

    def __init__(self, radius: float, where: Array | bool = True) -> None:
        self.radius, self.where = radius, where

    def prox(self, v: Array, step: float) -> Array:
        inside = v * self.where
        length = math.sqrt(energy(inside))
        return v if length <= self.radius else v - (1 - self.radius / length) * inside
