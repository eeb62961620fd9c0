"""An MRI scan's sampling and coils, for plain arrays."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imrestore.arrays import Array, of_type
from imrestore.errors import InputError
from imrestore.operators.base import Operator, Selected, stand_in
from imrestore.operators.coils import CoilEncoding
from imrestore.operators.filters import sampling
from imrestore.operators.fourier import Fourier, centred_fft, centred_ifft
from imrestore.operators.imaging import OverChannels, grid_of


def _require_grid(what: str, shape: tuple[int, ...], like: Array) -> None:
    if shape != like.shape[-2:]:
        raise InputError(
            f"{what} {shape} rows and columns, and x has {like.shape[-2:]}: make them the same"
        )


class FourierSampling(Operator):
    """The unitary Fourier transform, with 0 where k-space was not measured.

    DC and the picture's origin are both at index n // 2.

    Parameters
    ----------
    measured : array_like
        True at each sample, as (rows, columns).
    like : array_like
        An array of x's shape and type. If that is real, so is the adjoint.

    Examples
    --------
    >>> flat = np.ones((4, 4))
    >>> float(FourierSampling(np.eye(4), like=flat)(flat)[2, 2].real)
    4.0
    """

    like: Array
    fourier: Fourier

    def __init__(self, measured: ArrayLike, like: ArrayLike) -> None:
        self.like = stand_in(like)
        self.fourier = grid_of(self.like)
        self.measured = np.asarray(measured, bool)
        _require_grid("the sampling has", self.measured.shape, self.like)

    def __call__(self, x: Array) -> Array:
        spectrum = self.measured * centred_fft(self.checked_input(x))
        return of_type(spectrum, self.fourier.complex_dtype)

    def adjoint(self, y: Array) -> Array:
        return of_type(centred_ifft(self.measured * y), self.like.dtype)

    @cached_property
    def gram(self) -> Array:
        return sampling(self.measured, self.fourier).gram[0]

    def __matmul__(self, other: Any) -> Any:
        return _Sense(self.measured, other) if type(other) is Coils else super().__matmul__(other)


class Coils(Operator):
    """What each receiver coil sees of a picture, on a new first axis.

    `FourierSampling(measured, like) @ Coils(maps, like)` is the SENSE model. Its `least_squares`
    needs no inner iterations.

    Parameters
    ----------
    maps : array_like
        The sensitivities, as (coils, rows, columns).
    like : array_like
        An array of x's shape, (rows, columns), and type.

    Examples
    --------
    >>> x = np.ones((8, 8), complex)
    >>> sense = FourierSampling(np.ones((8, 8)), like=x) @ Coils(np.ones((3, 8, 8)), like=x)
    >>> sense(x).shape
    (3, 8, 8)
    """

    like: Array

    def __init__(self, maps: ArrayLike, like: ArrayLike) -> None:
        self.like = stand_in(like)
        self.maps = np.asarray(maps, np.result_type(self.like, np.complex64))
        if self.like.ndim != 2:
            raise InputError(f"coils see one picture, not {self.like.shape}: give (rows, columns)")
        _require_grid("after their axis of coils the maps have", self.maps.shape[1:], self.like)

    def __call__(self, x: Array) -> Array:
        return self.maps * self.checked_input(x)

    def adjoint(self, y: Array) -> Array:
        return of_type((self.maps.conj() * y).sum(axis=0), self.like.dtype)

    @cached_property
    def norm(self) -> float:
        return float(np.linalg.norm(self.maps, axis=0).max())


class _Sense(Operator):
    """`FourierSampling @ Coils`."""

    like: Array

    def __init__(self, measured: Array, coils: Coils) -> None:
        self.like, self._coils = coils.like, coils
        self._sampling = FourierSampling(measured, like=coils.maps)

    def __call__(self, x: Array) -> Array:
        return self._sampling(self._coils(x))

    def adjoint(self, y: Array) -> Array:
        return self._coils.adjoint(self._sampling.adjoint(y))

    def selected(self, b: Array) -> Selected:
        """In the commands' form, whose LᵀL is a constant."""
        if b.shape != self._coils.maps.shape:
            raise InputError(
                f"k-space has the shape {b.shape}: give the maps' {self._coils.maps.shape}"
            )
        encoding = CoilEncoding(self._coils.maps[None], grid_of(self.like))
        measured = self._sampling.measured
        operator = OverChannels(encoding, self.like, unfolded=False)
        return Selected(operator, *encoding.observations(measured * b, measured))
