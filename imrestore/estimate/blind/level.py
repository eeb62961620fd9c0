"""A blurred image at one level of the pyramid, and the step that fits a kernel to it."""

from itertools import islice
from typing import NamedTuple, Self

import numpy as np
import scipy

from imrestore.arrays import Array
from imrestore.estimate.blind.shapes import downsampled, odd
from imrestore.estimate.periodogram import SINGLE
from imrestore.functions.base import Function, Term
from imrestore.functions.constraints import Box
from imrestore.functions.problem import Problem
from imrestore.operators.filters import Filter, convolution
from imrestore.operators.fourier import Fourier, fast_length
from imrestore.operators.gradient import PlaneGradient
from imrestore.solvers.proximal_gradient import fista

_CLIPPED_SHARE = 0.3
"""A downsampled pixel counts as clipped if more than this share of it is."""
_EXTRA_MARGIN = 2
"""The canvas exceeds the image by the kernel's side, and at least so many pixels more."""
_SHORTEST_FFT = 32
"""The transforms in a kernel's fit are padded to at least this length."""


class Grey(NamedTuple):
    """A grey image, where it is clipped, and the standard deviation of its white noise."""

    values: Array
    clipped: Array
    sigma: float
    black: float = 0.0
    unit: float = 1.0
    """The picture's own values are (values − black) · unit."""

    def scaled(self, scale: float) -> Self:
        """The image downsampled by a `scale` of at most 1, with its mask and noise to match."""
        values = downsampled(self.values, scale)
        if self.clipped.any():
            clipped = downsampled(self.clipped.astype(SINGLE), scale) > _CLIPPED_SHARE
        else:
            clipped = np.zeros(values.shape, bool)
        return self._replace(values=values, clipped=clipped, sigma=self.sigma * scale)


class PyramidLevel:
    """The image on a periodic canvas, with a margin for kernels of one `side`.

    The margin and the clipped pixels are unknown. Users of `b` fill them from their own estimate.

    Attributes
    ----------
    b
        The blurred image, as one channel, at the canvas's top left. The margin is interpolated.
    sigma
        The standard deviation of its white noise.
    known
        Where `b` was measured, and is not clipped.
    interior
        Where the sharp image owes little to what is unknown: a quarter of a kernel from it.
    fourier, gradient
        The transform and the gradient on the canvas.
    """

    def __init__(self, grey: Grey, side: int) -> None:
        rows, columns = grey.values.shape
        canvas = tuple(fast_length(n + side + _EXTRA_MARGIN) for n in (rows, columns))
        self.side = side
        self.sigma = grey.sigma
        self.fourier = Fourier(canvas, SINGLE)
        self.gradient = PlaneGradient(self.fourier)

        widened = _extended_periodically(grey.values.T, canvas[1]).T
        self.b = np.ascontiguousarray(_extended_periodically(widened, canvas[0])[None])

        self.known = np.zeros(canvas, bool)
        self.known[:rows, :columns] = ~grey.clipped

        border = side // 4 + 1
        self.interior = np.zeros(canvas, bool)
        self.interior[border : rows - border, border : columns - border] = True
        if grey.clipped.any():
            near_clipped = scipy.ndimage.maximum_filter(grey.clipped, odd(side // 2))
            self.interior[:rows, :columns] &= ~near_clipped

    def blur(self, kernel: Array) -> Filter:
        """The operator that convolves the canvas with this kernel."""
        return convolution(kernel[None], self.fourier)

    def fitted(
        self, kernel: Array, auto: Array, cross: Array, steps: int, l1: Array | float = 0.0
    ) -> Array:
        """Take steps of FISTA from `kernel` towards argmin Σ ½ auto·|K|² − Re(cross·K*) over k ≥ 0.

        For the least squares ‖k ⊛ x − b‖², `auto` is the power spectrum |X|², and `cross` the cross
        spectrum X*·B. `l1` is each entry's ℓ1 weight, against a mean `auto` of 1. Returns a kernel
        that sums to 1. If the image has no edges, the kernel stays as it is.
        """
        spectra = np.stack([auto, cross], dtype=np.complex64)
        autocorrelation, correlation = self.fourier.inverse(spectra)
        unit = autocorrelation[0, 0]
        if not unit > 0:  # Also if it is NaN.
            return kernel
        lags = np.arange(1 - self.side, self.side)
        offsets = np.arange(self.side) - self.side // 2
        misfit = _ToeplitzQuadratic(
            autocorrelation[lags][:, lags] / unit, correlation[offsets][:, offsets] / unit - l1
        )
        problem = Problem([Term(misfit), Term(Box(0.0))], kernel)
        iterates = fista(problem, 1 / misfit.lipschitz, inner=1)  # The projection is exact.
        found = next(islice(iterates, steps - 1, None)).x
        return found / found.sum() if found.max() > 0 else kernel


def _extended_periodically(image: Array, rows: int) -> Array:
    """The image extended to this many rows, by a linear ramp from its last row to its first."""
    ramp = np.linspace(0, 1, rows - len(image) + 2, dtype=SINGLE)[1:-1, None]
    return np.concatenate([image, (1 - ramp) * image[-1] + ramp * image[0]])


class _ToeplitzQuadratic(Function):
    """½ k·(a ⊛ k) − b·k. Only the lags within a kernel matter, so its transforms are small."""

    def __init__(self, a: Array, b: Array) -> None:
        length = fast_length(max(len(a), _SHORTEST_FFT))
        self._b = b
        self._fourier = Fourier((length, length), SINGLE)
        self._symbol = convolution(a[None], self._fourier).symbol[0].real.copy()
        self._padded = np.zeros(self._fourier.shape, SINGLE)
        self.lipschitz = float(self._symbol.max())

    def __call__(self, y: Array) -> float:
        return float(np.sum(y * (self.gradient(y) - self._b))) / 2

    def prox(self, v: Array, step: float) -> Array:
        raise NotImplementedError("only gradient methods use this")

    def gradient(self, y: Array) -> Array:
        """a ⊛ y − b, for a kernel y."""
        window = np.s_[: len(y), : len(y)]
        self._padded[window] = y
        spectrum = self._fourier.forward(self._padded)
        return self._fourier.inverse(spectrum * self._symbol)[window] - self._b
