"""What radial spokes tell of themselves: the gradient delays, and how wide the object is."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.errors import InputError
from imrestore.operators.fourier import centred_ifft_along
from imrestore.options.groups import parse_delays

_PAIRS, _STEPS = 150, 6
# Delays are sought up to this many samples, and corrected from this many.
_LONGEST, _SHORTEST = 4.0, 0.05
# They must leave less than this share of the disagreement between spokes. Noise, motion and the
# approach to a steady state also make spokes disagree, and must not be taken for delays.
_UNEXPLAINED = 0.7
# Spokes within this many degrees of opposite measure the same line.
_OPPOSITE = 3.0
# Delays under this many samples are no reason to overrule a file of such spokes.
_SLIGHT = 1 / 3
# The share of an object's energy that may lie outside the square that holds it.
_OUTSIDE = 0.004


@dataclass(frozen=True)
class Spokes:
    """Straight readouts, evenly sampled, that pass by DC."""

    steps: Array
    """(spokes, 2): from one sample to the next."""
    middles: Array
    """(spokes, 2): the position of sample n // 2."""
    samples: Array
    """(coils, spokes, n)."""

    @classmethod
    def of(cls, samples: Array, places: Array) -> Self | None:
        """For (coils, shots, n) at (shots, n, 2); None if they are no spokes."""
        n = places.shape[1]
        steps, middles = (places[:, -1] - places[:, 0]) / max(n - 1, 1), places[:, n // 2]
        size = np.linalg.norm(steps, axis=1)
        straight = middles[:, None] + (np.arange(n) - n // 2)[:, None] * steps[:, None]
        if n < 16 or len(steps) < 3 or not abs(places - straight).max() < 0.05 * size.min():
            return None
        if np.linalg.norm(middles, axis=1).max() > 2 * _LONGEST * size.min():
            return None
        return cls(steps, middles, samples)

    @cached_property
    def projections(self) -> Array:
        """Each readout's inverse transform, at any scale."""
        return centred_ifft_along(self.samples / (abs(self.samples).max() or 1), -1)

    def shifts(self, delays: Array) -> Array:
        """How far each spoke moves under the delays down, across and mixed, in samples."""
        down, across, mixed = delays
        return self.steps @ np.array([[down, mixed], [mixed, across]])

    def delays(self) -> Array | None:
        """Those under which spokes agree where they cross, as in Rosenzweig et al.'s RING.

        None if they are negligible, or are not what makes the spokes disagree.
        """
        angles = np.arctan2(*self.steps.T)
        first = np.arange(_PAIRS) * len(angles) // _PAIRS
        turn = np.pi / 4 * (1 + 2 * (np.arange(_PAIRS) * 0.618 % 1))
        second = abs(np.sin(angles - (angles[first] + turn)[:, None])).argmin(axis=1)
        pairs = np.unique(np.c_[first, second], axis=0)
        pairs = pairs[abs(np.sin(np.diff(angles[pairs]).ravel())) > 0.5]
        if len(pairs) < 6:
            return None
        crossing = np.linalg.inv(self.steps[pairs].transpose(0, 2, 1) * [1, -1])
        n = self.projections.shape[-1]
        waves = -2j * np.pi * (np.arange(n) - n // 2) / n
        lines = self.projections[:, pairs].transpose(1, 2, 0, 3).astype(np.complex64)

        def disagreement(delays: Array) -> Array:
            middles = (self.middles + self.shifts(delays))[pairs]
            along = crossing @ (middles[:, 1] - middles[:, 0])[..., None]
            seen = lines @ np.exp(along * waves).astype(np.complex64)[..., None]
            return (seen[:, 0] - seen[:, 1]).ravel().view(np.float32) / (energy(seen) ** 0.5 or 1)

        tried = np.arange(-_LONGEST, _LONGEST + 0.1, 0.5)[:, None] * [1, 1, 0]
        delays = min(tried, key=lambda each: energy(disagreement(each)))
        for _ in range(_STEPS):  # Gauss and Newton's.
            now = disagreement(delays)
            slopes = np.stack([disagreement(delays + d) - now for d in 0.01 * np.eye(3)], axis=1)
            delays = delays - (0.01 * np.linalg.lstsq(slopes, now)[0]).clip(-0.5, 0.5)
        before, after = (energy(disagreement(each)) for each in (np.zeros(3), delays))
        found = _SHORTEST < abs(delays).max() <= _LONGEST and after < _UNEXPLAINED * before
        return delays.round(3) if found else None

    def opposed(self) -> bool:
        """Whether most have an opposite. Delays then shade the picture, and hardly streak it."""
        angles = np.degrees(np.arctan2(*self.steps.T))
        some = angles[:: 1 + len(angles) // _PAIRS, None]
        return bool(np.median(abs((angles - some) % 360 - 180).min(axis=1)) < _OPPOSITE)

    def filled(self) -> float:
        """The side of the central square that holds the object, as a share of a readout's view."""
        power = (abs(self.projections) ** 2).sum(axis=0)
        n = power.shape[1]
        power = power - np.quantile(power.mean(axis=0), 0.1)  # Noise is everywhere.
        shadow = abs(self.steps).sum(axis=1) / np.linalg.norm(self.steps, axis=1)
        sides = np.rint(2 * abs(np.arange(n) - n // 2) / shadow[:, None]).astype(int)
        within = np.bincount(sides.ravel(), power.ravel()).cumsum()
        return float(np.argmax(within >= (1 - _OUTSIDE) * within[-1]) / n)


def whole_turn(samples: Array) -> bool:
    """Whether evenly spaced (coils, spokes, n) span 360°: then the last is like the first, and
    otherwise like the first reversed."""
    first, last = abs(np.fft.ifft(samples[:, [0, -1]] / (abs(samples).max() or 1))).swapaxes(0, 1)
    return energy(last - first) < 0.5 * energy(last - np.roll(first[:, ::-1], 1, axis=1))


def undelayed(
    places: Array, samples: Array, stated: str, trusted: bool, notes: list[str]
) -> tuple[Array, list[float] | None]:
    """Where (pages, coils, shots, n) were really measured, and the delays, which pages share.

    `trusted` places came from a file, and are kept if the delays are slight and only shade.
    """
    each = [Spokes.of(page, own) for page, own in zip(samples, places, strict=False)]
    found = [spokes for spokes in each if spokes]
    if len(found) < len(each) and stated not in ("auto", "off"):
        raise InputError("--delays is for radial spokes, and these are none: drop it")
    if len(found) < len(each) or stated == "off":
        return places, None
    middle = found[len(found) // 2]
    delays = middle.delays() if stated == "auto" else np.array(parse_delays(stated))
    if delays is None:
        return places, None
    if stated == "auto":
        option = "--delays=" + ",".join(f"{delay:g}" for delay in delays)
        if trusted and abs(delays).max() < _SLIGHT and middle.opposed():
            notes.append(f"slight gradient delays dim the picture's rim: {option} corrects them")
            return places, None
        notes.append(f"gradient delays are corrected ({option}, in samples)")
    shifts = np.stack([spokes.shifts(delays) for spokes in found])
    return places + shifts[:, :, None], delays.tolist()
