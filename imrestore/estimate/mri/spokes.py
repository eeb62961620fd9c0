"""Recognise radial spokes, and estimate from them alone the object's extent and their span."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.operators.fourier import centred_ifft_along

LONGEST_DELAY = 4.0
"""Gradient delays are taken to move a spoke by up to this many samples. A free choice."""
_FEWEST_SPOKES = 3
"""A radial scan has at least this many spokes. A free choice."""
_FEWEST_SAMPLES = 16
"""A spoke has at least this many samples. A free choice."""
_STRAIGHT = 0.05
"""Spokes stray from even steps along straight lines by under this share of a step. A free
choice."""
_CROSSED = 6
"""Spokes measure so many samples on each side of DC, or nothing can be interpolated there."""
_OUTSIDE = 0.004
"""The share of an object's energy that may lie outside the square that holds it. By trial."""
_NOISE_QUANTILE = 0.1
"""The quantile of the projections' power that is taken as their noise floor. By trial."""
_WHOLE_TURN_MISMATCH = 0.5
"""Spokes span 360° only if that fits them with this share of the mismatch of 180°, which is the
default. A free margin."""


@dataclass(frozen=True)
class Spokes:
    """Straight readouts, evenly sampled, that pass by DC."""

    steps: Array
    """(spokes, 2): from one sample to the next."""
    middles: Array
    """(spokes, 2): the position of sample n // 2."""
    samples: Array
    """(coils, spokes, n)."""

    @cached_property
    def projections(self) -> Array:
        """Each readout's inverse transform, at any scale."""
        return centred_ifft_along(self.samples / (abs(self.samples).max() or 1), -1)

    def shifts(self, delays: Array) -> Array:
        """How far each spoke moves under the delays down, across and mixed, in samples."""
        down, across, mixed = delays
        return self.steps @ np.array([[down, mixed], [mixed, across]])


def find_spokes(samples: Array, places: Array) -> Spokes | None:
    """Test (coils, shots, n) at (shots, n, 2) against even steps along lines that cross DC.

    Returns None if they are no such spokes. A partial echo is padded with zeros, so that DC is in
    its middle.
    """
    count, n, _ = places.shape
    if count < _FEWEST_SPOKES or n < _FEWEST_SAMPLES:
        return None
    steps = (places[:, -1] - places[:, 0]) / (n - 1)
    step = np.linalg.norm(steps, axis=1).min()
    straying = abs(places - places[:, :1] - np.arange(n)[:, None] * steps[:, None]).max()
    if not straying < _STRAIGHT * step:
        return None

    centre = int(np.median(np.linalg.norm(places, axis=2).argmin(axis=1)))
    if abs(centre - n // 2) <= LONGEST_DELAY:
        centre = n // 2
    around = samples[..., max(centre - _CROSSED, 0) : centre + _CROSSED].any(axis=(0, 1))
    widest_miss = np.linalg.norm(places[:, centre], axis=1).max()
    if around.sum() < 2 * _CROSSED or widest_miss > 2 * LONGEST_DELAY * step:
        return None
    margins = max(n - 1 - 2 * centre, 0), max(2 * centre - n, 0)
    return Spokes(steps, places[:, centre], np.pad(samples, [(0, 0), (0, 0), margins]))


def object_extent(spokes: Spokes) -> float:
    """The side of the central square that holds the object, over the readout's field of view.

    It is read from the energy of the projections: a square of side s projects to a width of
    s (|cos θ| + |sin θ|) on a spoke at the angle θ.
    """
    power = (abs(spokes.projections) ** 2).sum(axis=0)
    n = power.shape[1]
    power = power - np.quantile(power.mean(axis=0), _NOISE_QUANTILE)
    shadow = abs(spokes.steps).sum(axis=1) / np.linalg.norm(spokes.steps, axis=1)
    sides = np.rint(2 * abs(np.arange(n) - n // 2) / shadow[:, None]).astype(int)
    within = np.bincount(sides.ravel(), power.ravel()).cumsum()
    return float(np.argmax(within >= (1 - _OUTSIDE) * within[-1]) / n)


def spans_whole_turn(samples: Array) -> bool:
    """Whether evenly spaced (coils, spokes, n) span 360° rather than 180°.

    The last spoke's projection is then like the first's, and otherwise like the first's reversed.
    """
    ends = samples[:, [0, -1]] / (abs(samples).max() or 1)
    first, last = abs(np.fft.ifft(ends)).swapaxes(0, 1)
    first_reversed = np.roll(first[:, ::-1], 1, axis=1)
    return energy(last - first) < _WHOLE_TURN_MISMATCH * energy(last - first_reversed)
