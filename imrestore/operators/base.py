"""What every linear map offers, and the maps that have no grid."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from imrestore.arrays import Array, sample
from imrestore.operators.fourier import Fourier


class Operator(ABC):
    """A linear map L. Results are new arrays, which the caller may overwrite."""

    isometry = False
    """Whether LᵀL = I."""
    coisometry = False
    """Whether LLᵀ = I, which gives g(Lx) a prox in closed form."""
    fourier: Fourier | None = None
    """The transform that diagonalises LᵀL, if one does; `gram` then holds the eigenvalues."""
    nearly: "Operator | None" = None
    """Where none does, a map with a `fourier` and a similar LᵀL, to precondition with."""

    @abstractmethod
    def __call__(self, x: Array) -> Array:
        """Lx."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Lᵀy, conjugated if complex."""

    def normal(self, x: Array) -> Array:
        """LᵀLx, which the caller must not overwrite."""
        if self.isometry:
            return x
        if self.fourier:
            return self.fourier.inverse(self.gram * self.fourier.forward(x))
        return self.adjoint(self(x))

    def range_shape(self, x: Array) -> tuple[int, ...]:
        """The shape of Lx. Costly maps override this."""
        return self(x).shape

    def sampled(self, x: Array) -> Array:
        """`sample(Lx)`. Local maps override this to skip the rest."""
        return sample(self(x))

    @cached_property
    def gram(self) -> Array:
        """The eigenvalues of LᵀL, for an isometry or where `fourier` is set."""
        if not self.isometry:
            raise NotImplementedError(f"{type(self).__name__} must define norm or gram")
        return np.ones((), np.float32)

    @cached_property
    def norm(self) -> float:
        """An upper bound on ‖L‖."""
        return float(np.sqrt(self.gram.max()))


class Identity(Operator):
    """x itself."""

    isometry = coisometry = True

    def __call__(self, x: Array) -> Array:
        return x.copy()

    def adjoint(self, y: Array) -> Array:
        return y.copy()


class Matrix(Operator):
    """Multiplication by a dense matrix."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = np.asarray(matrix)

    def __call__(self, x: Array) -> Array:
        return self.matrix @ x

    def adjoint(self, y: Array) -> Array:
        return self.matrix.conj().T @ y

    @cached_property
    def norm(self) -> float:
        return float(np.linalg.norm(self.matrix, 2))


class Synthesis(Operator):
    """L·Wᵀ for a tight wavelet frame W: a map of x, applied to x's coefficients."""

    def __init__(self, outer: Operator, frame: Operator) -> None:
        self.outer, self.frame = outer, frame
        self.coisometry = outer.coisometry

    def __call__(self, x: Array) -> Array:
        return self.outer(self.frame.adjoint(x))

    def adjoint(self, y: Array) -> Array:
        return self.frame(self.outer.adjoint(y))

    @cached_property
    def norm(self) -> float:
        return self.outer.norm
