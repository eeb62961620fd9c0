"""Microscope and telescope frames, with nothing but the PSF given."""

import camera
import cvxpy as cp
import frames
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from reference import KERNEL, Reference, small_picture
from scipy import ndimage

import imrestore
from imrestore.options.specs import parse_noise

PSF = camera.gaussian(2)


def exposure(photons, rng, kernel=PSF, gain=2, offset=100):
    counts = rng.poisson(camera.blurred(photons, kernel))
    return (gain * counts + rng.normal(offset, 2, photons.shape)).round().astype("u2")


@pytest.fixture
def strands(rng):
    return 3000 * frames.scene("fibres", rng, (128, 128))


@pytest.mark.parametrize(("gain", "offset", "sky"), [(0.5, 50, 0), (2, 100, 0), (6, 400, 700)])
def test_the_sensors_noise_is_found(strands, rng, gain, offset, sky):
    frame = exposure(strands, rng, gain=gain, offset=offset)
    frame = frame - np.float32(sky) if sky else frame
    summary = imrestore.deblur(frame, PSF, iterations=0).summary
    found = parse_noise(summary["noise"])
    assert (summary["model"], found.name) == ("curvature", "poisson")
    assert found.arguments["gain"] == pytest.approx(gain, rel=0.15)
    assert found.arguments["offset"] == pytest.approx(offset - sky - 4 / gain, abs=8 * gain)


@pytest.mark.parametrize("kind", range(len(frames.KINDS)))
def test_richardson_lucy_is_beaten_and_the_flux_kept(kind):
    case = frames.make_frame(1001 + 2 * kind)
    x = imrestore.deblur(case.frame, case.kernel).image
    assert frames.psnr(x, case.truth) > frames.rival_scores(case, 30)[-1]
    # Nothing rescales the result, and the prior takes a little from the peaks.
    assert (x - case.offset).sum() == pytest.approx((case.frame - case.offset).sum(), rel=0.02)


@pytest.mark.parametrize("noise", ["poisson:2,offset=100,read=4", "poisson:2,offset=-50"])
def test_the_shifted_likelihood_reaches_its_optimum(rng, noise):
    given = {"read": 0} | parse_noise(noise).arguments
    b = 2.0 * rng.poisson(small_picture() / 20) + given["offset"]
    reference = Reference("deblur", b, {"kernel": KERNEL, "hessian_weight": 0.05})
    zero = given["offset"] - given["read"] ** 2 / 2
    fit = cp.sum(cp.kl_div(reference.observed - zero, reference.predicted - zero))
    options = {"boundary": "periodic", "precision": "double", "tol": 1e-9, "hessian_weight": 0.05}
    ours = imrestore.deblur(b, KERNEL, noise=noise, **options).summary["objective"]
    assert ours == pytest.approx(reference.optimum(fit, [reference.x >= given["offset"]]), rel=1e-3)


def test_a_simulated_sensor_has_the_stated_variance():
    noise, flat = "poisson:3,offset=100,read=5", np.full((200, 200), 160.0)
    options = {"simulate": True, "noise": noise, "tv_weight": 1, "iterations": 0, "bounds": "0:"}
    assert imrestore.deblur(flat, "identity", **options).summary["mse"] == pytest.approx(
        205, rel=0.03
    )


def test_a_stated_gain_finds_the_sky_that_was_taken_off(strands, rng):
    frame = exposure(strands, rng).astype("f4")
    result = imrestore.deblur(frame - np.median(frame), PSF, noise="poisson:2")
    assert "taken off" in result.summary["notes"][1]
    assert not result.summary["warnings"]
    assert result.image.min() < 0


def test_stars_have_no_moat_and_keep_their_flux(rng):
    sky, kernel = np.full((96, 144), 200.0), camera.gaussian(1.5)
    sky[48, [36, 108]] += [3e5, 1e5]
    x = imrestore.deblur(exposure(sky, rng, kernel, 1, 0), kernel, resolution="full").image
    assert x.min() > 200 - 1.5 * 200**0.5
    for column, flux in ((36, 3e5), (108, 1e5)):
        assert (x[42:55, column - 6 : column + 7] - 200).sum() == pytest.approx(flux, rel=0.01)
        assert x[48, column] > 0.4 * flux


def test_real_stars_have_no_pits(data):
    frame, psf = (fits.getdata(data / f"telescope/stars{end}.fits") for end in ("", "_psf"))
    x = imrestore.deblur(frame.astype("f4"), psf).image
    assert x.min() > frame.min()
    assert x.max() > 3 * frame.max()
    unbounded = imrestore.deblur(frame.astype("f4"), psf, floor="none").image
    assert unbounded.sum() == pytest.approx(frame.sum(), rel=0.01)
    assert x.sum() == pytest.approx(frame.sum(), rel=0.04)  # The floor fills the pits.


def test_a_real_galaxy_has_a_smooth_profile(data):
    frame, psf = (fits.getdata(data / f"telescope/galaxy{end}.fits") for end in ("", "_psf"))
    result = imrestore.deblur(frame.astype("f4"), psf)
    assert not result.summary["warnings"]
    for profile in (result.image[128, 128:170], result.image[128:86:-1, 128]):
        assert (profile[1:] < 1.15 * profile[:-1] + 2).all()
        assert (abs(np.diff(profile)) < 0.02).mean() < 0.1


def test_the_hessian_leaves_no_stairs(rng):
    bowl = np.add.outer(*[np.linspace(-1, 1, 64) ** 2 * 100] * 2)
    options = {"kernel": "gaussian:1.5", "simulate": True, "noise": 3}
    tv, hessian = (imrestore.deblur(bowl, model=m, **options).summary for m in ("tv", "hessian"))
    assert hessian["mse"] < tv["mse"] / 2


def test_dyes_do_not_leak(strands, rng):
    spots = 200 * frames.scene("puncta", rng, (128, 128))
    red, green = exposure(strands, rng), exposure(spots, rng, camera.gaussian(1.2), gain=5)
    both = imrestore.deblur(np.stack([red, green]), "gaussian:2;gaussian:1.2", axes="cyx")
    alone = imrestore.deblur(green, "gaussian:1.2", voxel=(0.1, 0.1))
    assert both.summary["channels"][1]["noise"] == alone.summary["noise"] != both.summary["noise"]
    np.testing.assert_allclose(both.image[1], alone.image, atol=1e-3 * alone.image.max())


def measured(rng, shift=0):
    psf = np.pad(PSF, 12) * 3000 / PSF.max()
    return rng.poisson(np.roll(psf, shift, 1) + 100).astype("u2")


def test_a_psfs_background_is_taken_off(strands, rng):
    frame = exposure(strands, rng)
    ideal, ours = (
        imrestore.deblur(frame, k, reference=2 * strands + 100) for k in (PSF, measured(rng))
    )
    assert "background of 10" in ours.summary["notes"][0]
    assert ours.summary["psnr"] > ideal.summary["psnr"] - 0.3


def test_a_real_beads_background_is_taken_off(data, strands):
    bead = tifffile.imread(data / "volumes/bead_plane_with_offset.tif")
    summary = imrestore.deblur(strands, bead, tv_weight=1, iterations=0).summary
    assert "background of 14" in summary["notes"][0]
    assert "off centre" in summary["warnings"][0]


@pytest.mark.parametrize("kind", ["box", "disk", "moffat", "shake"])
def test_other_kernels_are_left_alone(strands, rng, kind):
    moffat = (1 + np.add.outer(*[np.arange(-20, 21) ** 2] * 2) / 9) ** -1.5
    kernels = {"box": np.ones((11, 11)), "disk": camera.disk(6), "shake": camera.shake(rng, 8)}
    kernel = kernels.get(kind, moffat)
    options = {"simulate": True, "boundary": "periodic", "tv_weight": 1, "iterations": 0}
    result = imrestore.deblur(strands, kernel, kind="scientific", **options)
    assert result.summary["notes"] == result.summary["warnings"] == []
    expected = ndimage.convolve(strands, kernel / kernel.sum(), mode="wrap")
    np.testing.assert_allclose(result.image, expected, rtol=1e-4)


def test_a_psf_that_is_off_centre_or_cut_off_is_a_warning(strands, rng):
    def warning(psf):
        return imrestore.deblur(strands, psf, tv_weight=1, iterations=0).summary["warnings"][0]

    assert "+7.0 columns" in warning(measured(rng, 7))
    assert "cut off" in warning(PSF[4:-4, 4:-4])


def test_a_psf_at_another_pixel_size_gets_a_warning_with_its_cure(strands, rng):
    frame = exposure(strands, rng, camera.gaussian(1.3))
    options = {"kernel": camera.gaussian(3.2), "reference": 2 * strands + 100}
    (warning,) = imrestore.deblur(frame, **options).summary["warnings"]
    assert "sharper than this kernel allows" in warning
    assert imrestore.deblur(frame, **options, kernel_width=warning.split()[-1]).summary["isnr"] > 0


def test_noise_that_stacking_has_smoothed_is_not_amplified(strands, rng):
    smoothing = camera.gaussian(0.7)
    stacked = camera.blurred(exposure(strands, rng).astype(float), smoothing)
    kernel = ndimage.convolve(np.pad(PSF, 3), smoothing)
    assert imrestore.deblur(stacked, kernel, reference=2 * strands + 100).summary["isnr"] > 2


@pytest.mark.parametrize("noise", [1e-4, 0.02])
def test_a_stack_with_no_photon_noise_stays_calm_and_above_black(rng, noise):
    truth = frames.scene("fibres", rng, (12, 40, 40))
    truth -= truth.min()
    blurred = ndimage.gaussian_filter(truth, 1.5)
    stack = blurred + rng.normal(0, noise * blurred.max(), truth.shape)
    result = imrestore.deblur(stack, "gaussian:1.5,z=1.5", axes="zyx", reference=truth)
    assert result.summary["noise"] > 0.002 * blurred.max()
    assert result.image.min() >= 0
    assert result.summary["isnr"] > 2


def test_a_bright_scene_in_bare_counts_is_left_to_tv(face, rng):
    counts = 5.0 * rng.poisson(camera.blurred(np.tile(face, (2, 2)) / 5, PSF))
    assert imrestore.deblur(counts, PSF, noise="poisson:5", iterations=0).summary["model"] == "tv"
