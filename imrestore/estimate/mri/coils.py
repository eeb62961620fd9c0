"""Matrices that mix the receiver coils: noise prewhitening, and compression to fewer coils."""

import numpy as np

from imrestore.arrays import Array

_SAMPLES_PER_COIL = 4
"""The covariance of a noise scan with fewer samples cannot be trusted to invert. A free margin."""
_SINGULAR = 1e-8
"""Nor can one whose least and greatest eigenvalues are in a lower ratio. A free margin."""
FEWEST_COILS = 6
"""Compression keeps at least this many coils, unless it is given their number. By trial."""
_LOST = 0.005
"""The share of the coils' signal power that compression may discard. By trial."""


def whitening_matrix(noise: Array) -> Array | None:
    """Noise prewhitening: (Ψ / mean variance)^−½, for the covariance Ψ of (coils, samples).

    It makes the coils' noise independent and equal, at the same mean power. Returns None if the
    noise scan is too short, or Ψ is singular.
    """
    noise = noise.astype(np.complex128)
    powers, vectors = np.linalg.eigh(noise @ noise.conj().T)
    coils, samples = noise.shape
    if samples < _SAMPLES_PER_COIL * coils or not powers[0] > _SINGULAR * powers[-1]:
        return None
    return ((vectors * np.sqrt(powers.mean() / powers)) @ vectors.conj().T).astype(np.complex64)


def compression_matrix(samples: Array, white: Array | None, kept: int | None = None) -> Array:
    """Compress the coils of (pages, coils, ...) by principal component analysis.

    Returns the (virtual coils, coils) matrix that applies the whitening `white`, and then projects
    on the `kept` strongest components. By default those are the ones that hold the signal.
    """
    count = samples.shape[1]
    if white is None:
        white = np.eye(count)
    lines = samples.swapaxes(0, 1).reshape(count, -1) / (abs(samples).max() or 1)
    powers, vectors = np.linalg.eigh(white @ (lines @ lines.conj().T) @ white.conj().T)
    if kept is None:
        signal = (powers - powers[0]).cumsum()  # The weakest is about all noise.
        kept = max(int(np.sum(signal > _LOST * signal[-1])), FEWEST_COILS)
    strongest = vectors[:, : -kept - 1 : -1]
    return strongest.conj().T @ white
