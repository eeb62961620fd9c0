"""Problems are stated with values near 1, so that single precision suits data of any scale."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from imrestore.arrays import Array
from imrestore.solvers.registry import find_algorithm

# A weight that leaves nothing of any picture, and whose square single precision still holds.
_FLATTENING = 1e12


@dataclass(frozen=True)
class Units:
    """What 1 in x, and 1 in the objective, are to the user.

    A unit `rounded` to a power of two makes the change exact. An unrounded one gives every
    multiple of the data the same bits, which a denoiser needs to repeat itself.
    """

    value: float
    objective: float

    @classmethod
    def of(cls, magnitude: float, quadratic: bool, rounded: bool = True) -> "Units":
        unit = 2.0 ** min(max(math.frexp(magnitude)[1], -400), 400)
        unit = unit if rounded or not 1e-100 < magnitude < 1e100 else magnitude
        return cls(unit, unit**2 if quadratic else unit)

    def restored(self, x: Array) -> Array:
        """x in the user's units; in double precision where single could not hold them."""
        return x * (self.value if 1e-30 < self.value < 1e30 else np.float64(self.value))

    def parameters(self, algorithm: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """An algorithm's parameters, from the user's units to these."""
        converted = dict(given)
        for name, value in given.items():
            of_value, of_objective = find_algorithm(algorithm).parameters[name].unit
            if of_value or of_objective:
                converted[name] = value / (self.value**of_value * self.objective**of_objective)
        return converted

    def weight(self, weight: float) -> float:
        """A prior's weight, from the user's units to these."""
        return min(weight * (self.value / self.objective), _FLATTENING)
