"""The windowed periodogram of an image, and a sample of its frequencies.

It is taken of the image's gradient (prewhitening), whose nearly flat spectrum leaks little through
the window. Frequencies are in radians a pixel.
"""

import numpy as np

from imrestore.arrays import Array, box_mean, energy
from imrestore.operators.fourier import Fourier, fast_length
from imrestore.operators.gradient import PlaneGradient

SINGLE = np.dtype(np.float32)


def power(spectrum: Array) -> Array:
    return spectrum.real**2 + spectrum.imag**2


def tukey_window(unusable: Array, taper: float, fade: int = 5) -> Array:
    """A window for the gradient, so one pixel smaller than the image that `unusable` masks.

    Each end rises over the share `taper` of the side; 0.5 gives the Hann window. It also fades to
    zero round holes and clipped pixels, whose edges are sharp whatever the blur, by two box filters
    of side `fade`.
    """
    places = ((np.arange(n - 1, dtype=SINGLE) + 0.5) / (n - 1) for n in unusable.shape)
    rises = (np.minimum(np.minimum(t, 1 - t) / taper, 1) for t in places)
    window = np.outer(*(np.sin(np.pi / 2 * rise) ** 2 for rise in rises))
    if unusable.any():
        clear = box_mean(unusable[:-1, :-1], 2 * fade - 1) == 0
        window *= box_mean(box_mean(clear, fade), fade)
    return window


class Periodogram:
    """Of the last two axes of `values`.

    Attributes
    ----------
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
        self.window, (rows, columns) = window, window.shape
        self.fourier = Fourier((fast_length(rows), fast_length(columns)), SINGLE)
        steps = np.zeros((2, *values.shape[:-2], *self.fourier.shape), SINGLE)
        for step, ahead in zip(steps, (values[..., 1:, :-1], values[..., :-1, 1:]), strict=True):
            step[..., :rows, :columns] = (ahead - values[..., :-1, :-1]) * window
        self.spectra = self.fourier.forward(steps)
        self.power = power(self.spectra).sum(axis=0) / (energy(window) or 1)
        self.white = PlaneGradient(self.fourier).gram + np.float32(1e-9)
        down, across = (angle.astype(SINGLE) for angle in self.fourier.angles)
        self.radius, self.angle = np.sqrt(down**2 + across**2), np.arctan2(down, across)

    def sample(self, lowest: float, dense: int) -> tuple[tuple[Array, ...], Array]:
        """The indices of some frequencies above `lowest`, and how many each one stands for.

        Beyond `dense` steps from DC they are thinned at random, so that each octave counts alike.
        """
        area = np.maximum(self.radius * (min(self.window.shape) / (2 * np.pi * dense)), 1) ** 2
        drawn = np.random.default_rng(0).random(area.shape, SINGLE) * area < 1
        kept = np.nonzero(drawn & (self.radius > lowest))
        return kept, area[kept]
