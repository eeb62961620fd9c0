"""How results on real data are scored: Levin et al.'s camera-shake captures, and MRI scans."""

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage.registration import phase_cross_correlation


def captures(data):
    """Each blurred picture, with its kernel and the sharp picture."""
    folder = data / "camera_shake"
    for scene in (1, 2):
        sharp = np.array(Image.open(folder / f"scene{scene}_sharp.png"), float)
        for shake in range(1, 9):
            blurred = np.array(Image.open(folder / f"scene{scene}_shake{shake}.png"))
            yield blurred, np.load(folder / f"kernel{shake}.npy"), sharp


def aligned_psnr(result, sharp):
    """Clip, align to 1/20 pixel, and leave out a 20-pixel border."""
    result = np.clip(result, 0, 255).astype(float)
    shift = phase_cross_correlation(sharp, result, upsample_factor=20, normalization=None)[0]
    error = (ndimage.shift(result, shift, order=3, mode="nearest") - sharp)[20:-20, 20:-20]
    return 10 * np.log10(255**2 / np.mean(error**2))


def fitted_psnr(image, truth, where=...):
    """PSNR of magnitudes at the best-fit scale."""
    image, truth = (abs(each[where]).astype(float) for each in (image, truth))
    error = image * np.sum(image * truth) / np.sum(image**2) - truth
    return 10 * np.log10(truth.max() ** 2 / np.mean(error**2))


def scan_psnr(image, scan):
    """Against the full scan's root sum of squares."""
    coils = np.fft.fftshift(np.fft.ifft2(scan, norm="ortho"), (1, 2))
    return fitted_psnr(image, np.linalg.norm(coils, axis=0))


def object_psnr(image, truth):
    """Within the outline of what is brighter than a tenth of the peak."""
    level = ndimage.gaussian_filter(abs(truth).astype(float), 3)
    return fitted_psnr(image, truth, ndimage.binary_fill_holes(level > level.max() / 10))
