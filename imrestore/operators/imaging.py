"""The commands' blur, gradient and wavelets, for plain arrays."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from imrestore.arrays import Array, of_type
from imrestore.errors import InputError
from imrestore.operators.base import Operator, stand_in
from imrestore.operators.differences import first_differences
from imrestore.operators.filters import Filter, convolution
from imrestore.operators.fourier import Fourier
from imrestore.operators.gradient import PlaneGradient
from imrestore.operators.wavelets import (
    OrthogonalWavelet,
    check_orthogonal,
    undecimated_frame,
)

_MOST_COLOURS = 4


def grid_of(like: Array, dimensions: int = 2) -> Fourier:
    """The transform over the last axes of x, which are its grid."""
    if dimensions not in (2, 3) or like.ndim < dimensions:
        raise InputError(
            f"an array of shape {like.shape} has no grid of {dimensions} axes: give a picture or "
            "a volume, or use a Matrix"
        )
    if like.ndim > 2 and like.shape[-1] <= _MOST_COLOURS < like.shape[-3]:
        raise InputError(
            f"an array of shape {like.shape} seems to have its colours last: "
            "put them first, with np.moveaxis(picture, -1, 0)"
        )
    return Fourier(like.shape[-dimensions:], like.dtype)


class OverChannels(Operator):
    """An operator that needs one axis of channels before its grid, for x with any number of them.

    Its result keeps that one axis, unless it is `unfolded` into those of x.
    """

    like: Array

    def __init__(
        self, operator: Operator, like: Array, dimensions: int = 2, unfolded: bool = True
    ) -> None:
        self.operator, self.like = operator, like
        self.isometry, self.coisometry = operator.isometry, operator.coisometry
        self.fourier = operator.fourier
        self._folded = like.reshape(-1, *like.shape[-dimensions:]).shape
        self._own_range = self._range = operator.range_shape(np.zeros(self._folded, like.dtype))
        if unfolded:
            bands, grid = self._range[: -dimensions - 1], self._range[-dimensions:]
            self._range = *bands, *like.shape[:-dimensions], *grid

    def folded(self, x: Array) -> Array:
        """x with one axis of channels; a view of it, if it has the right type."""
        return self.checked_input(x).reshape(self._folded)

    def __call__(self, x: Array) -> Array:
        return self.operator(self.folded(x)).reshape(self._range)

    def adjoint(self, y: Array) -> Array:
        y = (
            y
            if np.iscomplexobj(y) and not np.iscomplexobj(self.like)
            else of_type(y, self.like.dtype)
        )
        return self.operator.adjoint(y.reshape(self._own_range)).reshape(self.like.shape)

    def normal(self, x: Array) -> Array:
        return self.operator.normal(self.folded(x)).reshape(self.like.shape)

    def range_shape(self, x: Array) -> tuple[int, ...]:
        return self._range

    def sampled(self, x: Array) -> Array:
        if self._range != self._own_range:
            return super().sampled(x)
        return self.operator.sampled(self.folded(x))

    @cached_property
    def gram(self) -> Array:
        return self.operator.gram

    @cached_property
    def norm(self) -> float:
        return self.operator.norm


class Convolution(Filter):
    """A blur that wraps round the edges. `Subsampling` shows how to assume nothing outside them.

    Parameters
    ----------
    kernel : array_like
        The point spread function, with its centre at index n // 2. It is not rescaled. One with
        three axes blurs a volume.
    like : array_like
        An array of x's shape and type.

    Examples
    --------
    >>> point = np.zeros((3, 5))
    >>> point[1, 2] = 1
    >>> Convolution([[1, 2, 3]], like=point)(point)[1].round(9) + 0
    array([0., 1., 2., 3., 0.])
    """

    like: Array

    def __init__(self, kernel: ArrayLike, like: ArrayLike) -> None:
        self.like = stand_in(like)
        weights = np.atleast_2d(kernel)
        if not np.can_cast(weights, self.like.dtype, "same_kind") or not np.isfinite(weights).all():
            raise InputError("the kernel must be finite numbers, and real unless x is complex")
        fourier = grid_of(self.like, weights.ndim)
        super().__init__(convolution(weights[None], fourier).symbol[0], fourier)


class Gradient(OverChannels):
    """Forward differences that wrap round the edges: down, and then across, on a new first axis.

    Parameters
    ----------
    like : array_like
        An array of x's shape and type.
    dimensions : int
        2 for a picture, or 3 for a volume.

    Examples
    --------
    >>> ramp = np.array([[0.0, 1.0, 3.0]])
    >>> Gradient(like=ramp)(ramp)[1]
    array([[ 1.,  2., -3.]])
    """

    def __init__(self, like: ArrayLike, dimensions: int = 2) -> None:
        template = stand_in(like)
        fourier = grid_of(template, dimensions)
        own = PlaneGradient(fourier) if dimensions == 2 else first_differences(fourier, (1, 1, 1))
        super().__init__(own, template, dimensions)


class Wavelets(OverChannels):
    """A wavelet transform W. Without `gains`, WᵀW = I.

    Parameters
    ----------
    like : array_like
        An array of x's shape and type.
    wavelet : str
        Any orthogonal PyWavelets name.
    levels : int
        How many decompositions.
    frame : str
        "undecimated" puts its bands on a new first axis: three for each level from the finest, and
        then the approximation. "orthogonal" gives the usual pyramid.
    gains : sequence of float, optional
        For the undecimated frame, a factor for each level and then for the approximation, which 0
        leaves out. `--model wavelet` takes (1, 0.25, 0).

    Examples
    --------
    >>> frame = Wavelets(like=b, levels=2)
    >>> len(frame(b)), np.allclose(frame.H(frame(b)), b)
    (7, True)
    """

    def __init__(
        self,
        like: ArrayLike,
        wavelet: str = "haar",
        levels: int = 2,
        frame: str = "undecimated",
        gains: Sequence[float] | None = None,
    ) -> None:
        template = stand_in(like)
        fourier = grid_of(template)
        check_orthogonal(wavelet, "wavelet")
        if frame not in ("undecimated", "orthogonal") or levels < 1:
            raise InputError('frame must be "undecimated" or "orthogonal", and levels at least 1')
        if gains is not None and (frame == "orthogonal" or len(gains) != levels + 1):
            raise InputError(f"gains are {levels + 1} numbers, and only for the undecimated frame")
        own: Operator
        if frame == "orthogonal":
            own = OrthogonalWavelet(wavelet, levels, fourier.shape)
        else:
            own = undecimated_frame(
                wavelet, [1.0] * (levels + 1) if gains is None else gains, fourier
            )
        super().__init__(own, template)
