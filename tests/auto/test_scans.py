"""The automatic choices for MRI are near the best that a sweep with the truth finds."""

import numpy as np
import pytest
import skimage.data
from reference import centred_fft, psnr

import imrestore
from imrestore.measurements.mri.phantom import phantom

HEAD = skimage.data.camera()[60:252:2, 150:342:2] * (np.hypot(*np.indices((96, 96)) - 48) < 44)
PLACES = np.add.outer(np.arange(96), 1j * np.arange(96))
COILS = 60 / (PLACES - np.reshape([-30 + 48j, 126 + 48j, 48 - 30j, 48 + 126j], (4, 1, 1)))


def scan(rng, maps):
    spectra = np.stack([centred_fft(HEAD * each) for each in maps])
    return spectra + rng.normal(size=(*spectra.shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("maps", [np.ones((1, 96, 96)), COILS], ids=["one coil", "four"])
def test_a_heavier_weight_would_lose_texture(rng, maps):
    data, options = scan(rng, maps), {"axes": "cyx", "model": "wavelet"}
    options |= {"coil_maps": maps} if len(maps) > 1 else {}
    lighter, default = (
        psnr(abs(imrestore.mri(data, "random:kept=0.4", strength=s, **options).image), HEAD)
        for s in (0.1, 1)
    )
    assert default > lighter - 1.5


def test_texture_is_kept_at_the_measured_samples(rng):
    data = scan(rng, np.ones((1, 96, 96)))[0] * (rng.random((96, 96)) < 0.6)
    kept, removed = (imrestore.mri(data, keep_texture=share) for share in ("auto", 1e-6))
    misfits = [np.linalg.norm((centred_fft(r.image) - data)[data != 0]) for r in (kept, removed)]
    assert misfits[0] == pytest.approx(0.25 * misfits[1], rel=0.01)


def test_a_flat_object_gets_tv():
    assert imrestore.mri(phantom(64), "radial:20", iterations=0).summary["model"] == "tv"


def test_clean_spokes_are_fitted_closely_and_soon():
    options = {"trajectory": "golden:50", "noise": 0.1}
    default, wavelet = (
        imrestore.mri(HEAD, model=m, **options).summary for m in ("auto", "wavelet")
    )
    lighter = imrestore.mri(HEAD, model="wavelet", strength=0.1, iterations=100, **options).summary
    assert wavelet["iterations"] < 100
    assert min(default["psnr"], wavelet["psnr"]) > max(wavelet["psnr"], lighter["psnr"]) - 0.8
