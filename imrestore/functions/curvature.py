"""The length of a stencil's differences, summed: the Hessian prior, and TV in a volume."""

from itertools import product

import numpy as np

from imrestore.arrays import Array, scalars
from imrestore.compiled import stencils
from imrestore.compiled.threads import in_alternate_bands, in_bands
from imrestore.functions.base import Steps, Term
from imrestore.functions.norms import Norm
from imrestore.operators.differences import Differences


class _InnerNorm(Norm):
    """Its mask of free entries is as large as a link's state, so it is made only if it is used."""

    def __init__(self, weight: float | Array, operator: Differences) -> None:
        super().__init__(weight, axes=(0, 1))
        self._operator = operator

    def penalised(self, y: Array) -> Array:
        return y * self._operator.inner


class DifferenceNorm(Term):
    """Σ weight · |Lx|, with the channels coupled. `weight` is a number, or one for each pixel.

    Unless it may `wrap`, differences that join opposite edges are free.
    """

    function: Norm
    operator: Differences

    def __init__(self, weight: float | Array, operator: Differences, wrap: bool) -> None:
        real, lines = operator.fourier.real_dtype, operator.inner_lines()
        super().__init__(Norm(weight, (0, 1)) if wrap else _InnerNorm(weight, operator), operator)
        # The loops see a picture as a volume of one plane.
        filters, grid = operator.filters, operator.fourier.shape
        if len(grid) == 2:
            lines = [np.ones((len(filters), 1), bool), *lines]
            filters = np.insert(filters, 0, (0, 1, 0), axis=1)
        taps = [
            ((k, z - 1, y - 1), deep[z] * down[y] * across)
            for k, (deep, down, across) in enumerate(filters)
            for z, y in product(np.flatnonzero(deep), np.flatnonzero(down))
        ]
        weights = np.array(np.broadcast_to(weight, np.shape(weight) or grid[-1]), real)
        self._taps = tuple(np.array(column) for column in zip(*taps, strict=True))
        self._lines = tuple((line | wrap).astype(real) for line in lines)
        self._weights = weights.reshape(-1, grid[-1])
        self._grid = (1, *grid)[-3:]

    def _volume(self, array: Array) -> Array:
        return array.reshape(*array.shape[: -len(self.operator.fourier.shape)], *self._grid)

    def __call__(self, x: Array) -> float:
        if self.function.sigma:
            return super().__call__(x)
        return self.within(x, *map(np.ones, self.operator.fourier.shape))

    def within(self, x: Array, *marks: Array) -> float:
        """The part of its value that lies where each axis is marked by 1."""
        marks = (np.ones(1), *marks)[-3:]  # A picture is a volume of one plane.
        lines = tuple(line * (mark != 0) for line, mark in zip(self._lines, marks, strict=True))
        arguments = self._volume(x), (*self._taps, lines, self._weights), None
        return sum(in_bands(stencils.sweep, x.shape[-2], 2 * x.size, *arguments))

    def sweep(self, x: Array, state: Array, steps: Steps, pull: Array) -> float:
        numbers = *scalars(x, 1 / steps.beta), self.function.floor(x), steps.coefficients(x)
        link = self._volume(state), self._volume(pull), *numbers
        arguments = self._volume(x), (*self._taps, self._lines, self._weights), link
        return sum(in_alternate_bands(stencils.sweep, x.shape[-2], state.size, *arguments))
