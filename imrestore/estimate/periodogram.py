"""The windowed periodogram of an image, and a sample of its frequencies.

It is taken of the image's gradient (prewhitening), whose nearly flat spectrum leaks little through
the window. Frequencies are in radians a pixel.
"""

import numpy as np

from imrestore.arrays import Array, box_mean, energy
from imrestore.operators.fourier import Fourier, fast_length
from imrestore.operators.gradient import PlaneGradient

SINGLE = np.dtype(np.float32)
"""The precision in which spectra and kernels are estimated."""
_WHITE_FLOOR = np.float32(1e-9)
"""Added to `Periodogram.white`, so that one can divide by it at zero frequency."""


def power(spectrum: Array) -> Array:
    """The squared magnitude of each entry of a complex array."""
    return spectrum.real**2 + spectrum.imag**2


def tukey_window(unusable: Array, taper: float, fade: int = 5) -> Array:
    """A window for the gradient, so one pixel smaller than the image that `unusable` masks.

    Each end rises over the share `taper` of the side; 0.5 gives the Hann window. It also fades to
    zero round holes and clipped pixels, whose edges are sharp whatever the blur, by two box filters
    of side `fade`.
    """
    rows, columns = unusable.shape
    window = np.outer(_tukey_profile(rows - 1, taper), _tukey_profile(columns - 1, taper))
    if unusable.any():
        clear = box_mean(unusable[:-1, :-1], 2 * fade - 1) == 0
        window *= box_mean(box_mean(clear, fade), fade)
    return window


def _tukey_profile(length: int, taper: float) -> Array:
    """The Tukey window along one axis, sampled at the pixels' centres."""
    position = (np.arange(length, dtype=SINGLE) + 0.5) / length
    rise = np.minimum(np.minimum(position, 1 - position) / taper, 1)
    return np.sin(np.pi / 2 * rise) ** 2


class Periodogram:
    """The periodogram of the gradient of `values` along its last two axes, under a `tukey_window`.

    Attributes
    ----------
    fourier
        The real transform, on the window's shape padded to a fast size.
    spectra
        The transforms of the windowed differences, down and across.
    power
        The sum of their squared magnitudes, over the window's energy.
    white
        The expected `power` of white noise of variance 1. Dividing by it gives the image's own.
    radius, angle
        Each frequency in polar coordinates.
    """

    def __init__(self, values: Array, window: Array) -> None:
        rows, columns = window.shape
        self.window = window
        self.fourier = Fourier((fast_length(rows), fast_length(columns)), SINGLE)

        corner = values[..., :-1, :-1]
        differences = np.zeros((2, *values.shape[:-2], *self.fourier.shape), SINGLE)
        differences[0, ..., :rows, :columns] = (values[..., 1:, :-1] - corner) * window
        differences[1, ..., :rows, :columns] = (values[..., :-1, 1:] - corner) * window
        self.spectra = self.fourier.forward(differences)
        self.power = power(self.spectra).sum(axis=0) / (energy(window) or 1)
        self.white = PlaneGradient(self.fourier).gram + _WHITE_FLOOR

        down, across = (angle.astype(SINGLE) for angle in self.fourier.angles)
        self.radius = np.sqrt(down**2 + across**2)
        self.angle = np.arctan2(down, across)

    def sample(self, lowest: float, dense: int) -> tuple[tuple[Array, ...], Array]:
        """Draw frequencies above `lowest`. Returns their indices, and how many each stands for.

        Beyond `dense` steps from DC they are thinned at random, so that each octave counts alike.
        The seed is fixed.
        """
        area = np.maximum(self.radius * (min(self.window.shape) / (2 * np.pi * dense)), 1) ** 2
        drawn = np.random.default_rng(0).random(area.shape, SINGLE) * area < 1
        kept = np.nonzero(drawn & (self.radius > lowest))
        return kept, area[kept]
