"""Operators that keep some entries and drop the rest."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imrestore.arrays import Array
from imrestore.errors import InputError
from imrestore.operators.base import Identity, Operator, Selected, stand_in


class Mask(Operator):
    """Keep the known pixels, and set the others to 0.

    A data term ignores its data where nothing is known, and keeps the FFT solve of whatever comes
    before the mask.

    Parameters
    ----------
    known : array_like
        True where a pixel was measured. It broadcasts against x, so it may omit the channels.

    Examples
    --------
    >>> Mask([True, False, True])(np.array([4.0, 5.0, 6.0]))
    array([4., 0., 6.])
    """

    norm = 1.0

    def __init__(self, known: ArrayLike) -> None:
        self.known = np.asarray(known, bool)

    def __call__(self, x: Array) -> Array:
        sides = zip(self.known.shape[::-1], x.shape[::-1], strict=False)
        if self.known.ndim > x.ndim or any(own not in (1, side) for own, side in sides):
            raise InputError(
                f"a mask of shape {self.known.shape} does not fit an array of shape {x.shape}: "
                "give it the same rows and columns, as the last two axes"
            )
        return np.ascontiguousarray(np.where(self.known, x, 0))

    def adjoint(self, y: Array) -> Array:
        return self(y)

    def selected(self, b: Array) -> Selected:
        return Selected(Identity(), self(b), np.broadcast_to(self.known, b.shape))


class Subsampling(Operator):
    """x[index]: every other pixel, a crop, or any choice of entries.

    A data term keeps the FFT solve of whatever comes before it. So a crop after a convolution is a
    blur that assumes nothing outside the picture.

    Parameters
    ----------
    index : slices, or a boolean or integer array
        As for NumPy, such as `np.s_[::2, ::2]`. It may take no entry twice.
    like : array_like
        An array of x's shape and type.

    Examples
    --------
    >>> halved = Subsampling(np.s_[::2, ::2], like=np.zeros((6, 8)))
    >>> halved(np.ones((6, 8))).shape, halved.H(np.ones((3, 4))).shape
    ((3, 4), (6, 8))
    """

    like: Array
    coisometry = True

    def __init__(self, index: Any, like: ArrayLike) -> None:
        self.like = stand_in(like)
        self.index = index
        self._kept = np.zeros(self.like.shape, bool)
        try:
            self._kept[index] = True
        except (IndexError, TypeError) as error:
            raise InputError(f"the index does not fit x ({error}): correct it or like") from None
        self._shape = self._kept[index].shape
        if np.count_nonzero(self._kept) != self._kept[index].size:
            raise InputError("the index takes an entry twice: use a sparse matrix for that")

    def __call__(self, x: Array) -> Array:
        return np.array(self.checked_input(x)[self.index], order="C")

    def adjoint(self, y: Array) -> Array:
        if y.shape != self._shape and y.shape != (np.prod(self._shape),):
            raise InputError(
                f"the subsampling gives the shape {self._shape}, not {y.shape}: "
                "correct the index, or the data"
            )
        x = np.zeros(self.like.shape, self.like.dtype)
        x[self.index] = y.reshape(self._shape)
        return x

    def selected(self, b: Array) -> Selected:
        return Selected(Identity(), self.adjoint(b), self._kept)
