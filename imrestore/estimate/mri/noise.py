"""A scan's noise."""

from imrestore.measurements.mri.scan import Scan


def estimate_noise(scan: Scan) -> float:
    """The deviation of each part of a sample."""
    return scan.noise_level()
