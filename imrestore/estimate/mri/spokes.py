"""Estimates from radial spokes alone: the gradient delays, and the object's extent."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.errors import InputError
from imrestore.operators.fourier import centred_ifft_along
from imrestore.options.groups import parse_delays

_PAIRS, _SHALLOWEST = 150, 30
"""The most pairs of spokes compared, which bounds the time, and the least angle between two, in
degrees: near-parallel spokes have no definite crossing. Free choices."""
_LONGEST, _SHORTEST = 4.0, 0.05
"""Delays are sought up to this many samples, and corrected from this many. Free choices."""
_SEARCH_STEP, _NEWTON_STEPS, _DIFFERENCE = 0.5, 6, 0.01
"""The spacing of the first search in samples, the Gauss-Newton steps that follow it, and the
increment of their finite differences. Found by trial."""
_UNEXPLAINED = 0.7
"""Delays must leave less than this share of the spokes' mismatch. Noise, motion and the approach to
a steady state also make spokes disagree, and must not be taken for delays. Found by trial."""
_FEWEST_SPOKES, _FEWEST_SAMPLES, _STRAIGHT = 3, 16, 0.05
"""A radial scan has at least this size, and strays from even steps along straight lines by under
this share of a step. Free choices."""
_CROSSED = 6
"""Spokes measure so many samples on each side of DC, or nothing can be interpolated there."""
_OUTSIDE, _NOISE_QUANTILE = 0.004, 0.1
"""The share of an object's energy that may lie outside the square that holds it, and the quantile
of the projections' power that is taken as their noise floor. Found by trial."""
_LIKER = 0.5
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

    @classmethod
    def of(cls, samples: Array, places: Array) -> Self | None:
        """For (coils, shots, n) at (shots, n, 2); None if they are no spokes.

        A partial echo is padded with zeros, so that DC is in its middle.
        """
        count, n, _ = places.shape
        if count < _FEWEST_SPOKES or n < _FEWEST_SAMPLES:
            return None
        steps = (places[:, -1] - places[:, 0]) / (n - 1)
        step = np.linalg.norm(steps, axis=1).min()
        if not abs(places - places[:, :1] - np.arange(n)[:, None] * steps[:, None]).max() < (
            _STRAIGHT * step
        ):
            return None
        centre = int(np.median(np.linalg.norm(places, axis=2).argmin(axis=1)))
        centre = n // 2 if abs(centre - n // 2) <= _LONGEST else centre
        around = samples[..., max(centre - _CROSSED, 0) : centre + _CROSSED].any(axis=(0, 1))
        nearest = np.linalg.norm(places[:, centre], axis=1).max()
        if around.sum() < 2 * _CROSSED or nearest > 2 * _LONGEST * step:
            return None
        margins = max(n - 1 - 2 * centre, 0), max(2 * centre - n, 0)
        return cls(steps, places[:, centre], np.pad(samples, [(0, 0), (0, 0), margins]))

    @cached_property
    def projections(self) -> Array:
        """Each readout's inverse transform, at any scale."""
        return centred_ifft_along(self.samples / (abs(self.samples).max() or 1), -1)

    def shifts(self, delays: Array) -> Array:
        """How far each spoke moves under the delays down, across and mixed, in samples."""
        down, across, mixed = delays
        return self.steps @ np.array([[down, mixed], [mixed, across]])

    def delays(self) -> Array | None:
        """Gradient delays (down, across, mixed) from where spokes cross, after RING.

        A delay moves the spoke with step n by S n, for S = [[down, mixed], [mixed, across]].
        Spokes i and j, whose middles are m, then cross at the positions a for which

            mᵢ + S nᵢ + aᵢ nᵢ = mⱼ + S nⱼ + aⱼ nⱼ,

        and must have measured the same value there. RING locates each crossing and then fits S.
        Here S minimises Σ |yᵢ(aᵢ) − yⱼ(aⱼ)|² / Σ |y(a)|² directly, over nearly perpendicular pairs,
        with the samples y interpolated through the projections. A search over isotropic delays
        starts Gauss-Newton. None if the delays are negligible, or do not explain the mismatch.

        Rosenzweig, Holme and Uecker, "Simple auto-calibrated gradient delay estimation from few
        spokes using Radial Intersections (RING)", Magnetic Resonance in Medicine 81 (2019).
        """
        angles = np.arctan2(*self.steps.T)
        some = np.arange(0, len(angles), 1 + len(angles) // _PAIRS)
        sines = abs(np.sin(angles - angles[some, None]))
        pairs = np.c_[some, sines.argmax(axis=1)][sines.max(1) > np.sin(np.radians(_SHALLOWEST))]
        crossing = np.linalg.inv(self.steps[pairs].transpose(0, 2, 1) * [1, -1])
        n = self.projections.shape[-1]
        waves = -2j * np.pi * (np.arange(n) - n // 2) / n
        lines = self.projections[:, pairs].transpose(1, 2, 0, 3).astype(np.complex64)

        def mismatch(delays: Array) -> Array:
            middles = (self.middles + self.shifts(delays))[pairs]
            along = crossing @ (middles[:, 1] - middles[:, 0])[..., None]
            seen = lines @ np.exp(along * waves).astype(np.complex64)[..., None]
            return (seen[:, 0] - seen[:, 1]).ravel().view(np.float32) / (energy(seen) ** 0.5 or 1)

        tried = np.arange(-_LONGEST, _LONGEST + _SEARCH_STEP, _SEARCH_STEP)[:, None] * [1, 1, 0]
        delays = min(tried, key=lambda each: energy(mismatch(each)))
        for _ in range(_NEWTON_STEPS):
            now = mismatch(delays)
            changes = np.stack([mismatch(delays + d) - now for d in _DIFFERENCE * np.eye(3)], 1)
            delays = delays - _DIFFERENCE * np.linalg.lstsq(changes, now)[0]
        explained = energy(mismatch(delays)) < _UNEXPLAINED * energy(mismatch(np.zeros(3)))
        return delays.round(3) if explained and _SHORTEST < abs(delays).max() <= _LONGEST else None

    def filled(self) -> float:
        """The side of the central square that holds the object, over the readout's field of view.

        A square of side s projects to a width of s (|cos θ| + |sin θ|) on a spoke at the angle θ.
        """
        power = (abs(self.projections) ** 2).sum(axis=0)
        n = power.shape[1]
        power = power - np.quantile(power.mean(axis=0), _NOISE_QUANTILE)
        shadow = abs(self.steps).sum(axis=1) / np.linalg.norm(self.steps, axis=1)
        sides = np.rint(2 * abs(np.arange(n) - n // 2) / shadow[:, None]).astype(int)
        within = np.bincount(sides.ravel(), power.ravel()).cumsum()
        return float(np.argmax(within >= (1 - _OUTSIDE) * within[-1]) / n)


def whole_turn(samples: Array) -> bool:
    """Whether evenly spaced (coils, spokes, n) span 360°: then the last is like the first, and
    otherwise like the first reversed."""
    first, last = abs(np.fft.ifft(samples[:, [0, -1]] / (abs(samples).max() or 1))).swapaxes(0, 1)
    return energy(last - first) < _LIKER * energy(last - np.roll(first[:, ::-1], 1, axis=1))


def undelayed(
    places: Array, samples: Array, stated: str, notes: list[str]
) -> tuple[Array, list[float] | None]:
    """Where (pages, coils, shots, n) were really measured, and the delays, which pages share."""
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
        notes.append(f"gradient delays are corrected ({option}, in samples)")
    shifts = np.stack([spokes.shifts(delays) for spokes in found])
    return places + shifts[:, :, None], delays.tolist()
