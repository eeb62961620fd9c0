"""Gradient delays of a radial scan, from where its spokes cross, after RING.

A delay moves the spoke with step n by S n, for S = [[down, mixed], [mixed, across]]. Spokes i and
j, whose middles are m, then cross at the positions a for which

    mᵢ + S nᵢ + aᵢ nᵢ = mⱼ + S nⱼ + aⱼ nⱼ,

and must have measured the same value there. RING locates each crossing and then fits S. Here S
minimises Σ |yᵢ(aᵢ) − yⱼ(aⱼ)|² / Σ |y(a)|² directly, over nearly perpendicular pairs, with the
samples y interpolated through the projections.

Rosenzweig, Holme and Uecker, "Simple auto-calibrated gradient delay estimation from few spokes
using Radial Intersections (RING)", Magnetic Resonance in Medicine 81 (2019).
"""

from collections.abc import Callable

import numpy as np

from imrestore.arrays import Array, energy
from imrestore.estimate.mri.spokes import LONGEST_DELAY, Spokes

_PAIRS = 150
"""The most pairs of spokes compared, which bounds the time. A free choice."""
_SHALLOWEST = 30
"""The least angle within a pair, in degrees: near-parallel spokes have no definite crossing. A
free choice."""
_SEARCH_STEP = 0.5
"""The spacing of the first search, in samples. By trial."""
_NEWTON_STEPS = 6
"""The Gauss-Newton steps that follow it. By trial."""
_DIFFERENCE = 0.01
"""The increment of their finite differences, in samples. By trial."""
_SHORTEST_DELAY = 0.05
"""Delays of up to this many samples are negligible. A free choice."""
_UNEXPLAINED = 0.7
"""Delays must leave less than this share of the spokes' mismatch. Noise, motion and the approach to
a steady state also make spokes disagree, and must not be taken for delays. By trial."""


def estimate_delays(spokes: Spokes) -> Array | None:
    """Estimate the delays (down, across, mixed), in samples, after RING.

    A search over isotropic delays starts Gauss-Newton. Returns None if the delays are negligible,
    or do not explain the mismatch.
    """
    mismatch = _mismatch_at_crossings(spokes)
    lengths = np.arange(-LONGEST_DELAY, LONGEST_DELAY + _SEARCH_STEP, _SEARCH_STEP)
    isotropic = lengths[:, None] * [1, 1, 0]
    delays = min(isotropic, key=lambda each: energy(mismatch(each)))
    for _ in range(_NEWTON_STEPS):
        residual = mismatch(delays)
        changes = np.stack([mismatch(delays + d) - residual for d in _DIFFERENCE * np.eye(3)], 1)
        delays = delays - _DIFFERENCE * np.linalg.lstsq(changes, residual)[0]
    explained = energy(mismatch(delays)) < _UNEXPLAINED * energy(mismatch(np.zeros(3)))
    if explained and _SHORTEST_DELAY < abs(delays).max() <= LONGEST_DELAY:
        return delays.round(3)
    return None


def _crossing_pairs(steps: Array) -> Array:
    """(pairs, 2): the indices of some spokes, each with the one most nearly perpendicular to it."""
    angles = np.arctan2(*steps.T)
    some = np.arange(0, len(angles), 1 + len(angles) // _PAIRS)
    sines = abs(np.sin(angles - angles[some, None]))
    steep = sines.max(axis=1) > np.sin(np.radians(_SHALLOWEST))
    return np.c_[some, sines.argmax(axis=1)][steep]


def _mismatch_at_crossings(spokes: Spokes) -> Callable[[Array], Array]:
    """The function from delays to the normalised yᵢ(aᵢ) − yⱼ(aⱼ), as a real vector."""
    pairs = _crossing_pairs(spokes.steps)
    crossing = np.linalg.inv(spokes.steps[pairs].transpose(0, 2, 1) * [1, -1])
    n = spokes.projections.shape[-1]
    waves = -2j * np.pi * (np.arange(n) - n // 2) / n
    lines = spokes.projections[:, pairs].transpose(1, 2, 0, 3).astype(np.complex64)

    def mismatch(delays: Array) -> Array:
        middles = (spokes.middles + spokes.shifts(delays))[pairs]
        along = crossing @ (middles[:, 1] - middles[:, 0])[..., None]
        seen = lines @ np.exp(along * waves).astype(np.complex64)[..., None]
        return (seen[:, 0] - seen[:, 1]).ravel().view(np.float32) / (energy(seen) ** 0.5 or 1)

    return mismatch
