"""The periodogram, Whittle's fit, and what is concluded from them of a stated kernel."""

import numpy as np
import pytest
import skimage.data
from camera import blurred, disk, gaussian
from scipy import integrate, ndimage

from imrestore.arrays import box_mean
from imrestore.estimate import kernel_check, whittle
from imrestore.estimate.blind.families import Candidate
from imrestore.estimate.crops import crops_by_detail
from imrestore.estimate.equivalent_noise import equivalent_noise, errors_of
from imrestore.estimate.kernel_check import check_kernel
from imrestore.estimate.periodogram import Periodogram, tukey_window
from imrestore.estimate.spectrum import fit_spectrum
from imrestore.measurements.picture.pixels import Pixels

SHARP = skimage.data.camera()[40:296, 130:386].astype(float)


def page_of(picture, kernel, known=None):
    data = picture.round().clip(0, 255).astype("u1")[None]
    return Pixels(data if known is None else data * known, kernel[None], known)


def checked(page, **options):
    return check_kernel(page, 1, fit_spectrum(page, 1), **options)


def noise_factor(page, sigma=1.0, lossy=False):
    return equivalent_noise(errors_of(fit_spectrum(page, sigma), lossy))


def test_the_box_mean_is_scipys(rng):
    values = rng.random((9, 12), "f4")
    expected = ndimage.uniform_filter(values, 5, mode="constant")
    np.testing.assert_allclose(box_mean(values, 5), expected, rtol=1e-5)


@pytest.mark.parametrize("taper", [0.08, 0.5])
def test_white_noise_has_its_variance_at_every_frequency(rng, taper):
    holes = np.zeros((200, 230), bool)
    holes[60:90, 100:150] = True
    values = np.where(holes, 30, rng.normal(0, 3, holes.shape))
    found = Periodogram(values, tukey_window(holes, taper))
    kept, area = found.sample(0.1, 24)
    assert (found.power / found.white)[kept].mean() == pytest.approx(9, rel=0.08)
    assert area.sum() == pytest.approx(found.power.size, rel=0.08)


def test_the_likelihoods_constants_are_its_expected_values():
    t = whittle._TAILS
    mean = integrate.quad(lambda r: (t + 1) * r / (t + r) * np.exp(-r), 0, np.inf)[0]
    slope = integrate.quad(lambda r: (t + 1) * t * r / (t + r) ** 2 * np.exp(-r), 0, np.inf)[0]
    assert mean == pytest.approx(whittle._MEAN_SCORE, abs=0.01)
    assert slope == pytest.approx(whittle._INFORMATION, abs=0.05)


@pytest.fixture
def drawn(rng):
    """A periodogram drawn from the model, the model with a second and wrong kernel, and θ."""
    radius, angle = np.geomspace(0.1, 3, 20_000), rng.uniform(0, np.pi, 20_000)
    basis, theta = whittle.power_law_basis(radius, angle), np.array([8, -2, 0.5, 0, 0, -0.3, 2, 1])
    transfer = np.sinc([1.5 * radius, radius]) ** 2
    model = whittle.SpectrumModel(transfer, np.full((2, 1, 1), 0.002), basis[0], basis, basis[:1])
    sharp = np.exp(theta[:6] @ basis)
    expected = (transfer[0] + 0.002 * np.exp(theta[6])) * sharp + np.exp(theta[7])
    return rng.exponential(expected), model, theta


def test_whittles_fit_recovers_the_parameters_and_the_kernel(drawn):
    power, model, true = drawn
    prior = whittle.ParameterPrior(np.array([0, -1.5, 0, 0, 0, 0, 0, 0]), np.full(8, 0.01))
    cost, theta = whittle.fit(power, model, prior, np.ones_like(power), 9)
    np.testing.assert_allclose(theta[0], true, atol=0.1)
    assert cost[0] < cost[1]


def test_whittles_fit_stops_at_a_bound_as_if_held_there(drawn):
    power, model, _ = drawn
    leak, weights = np.arange(8) == 6, np.ones_like(power)
    bounded = whittle.ParameterPrior(np.zeros(8), np.full(8, 0.01), np.where(leak, 0.5, np.inf))
    held = whittle.ParameterPrior(0.5 * leak, np.where(leak, 1e9, 0.01))
    ours, theirs = (whittle.fit(power, model, p, weights, 20)[1][0] for p in (bounded, held))
    np.testing.assert_allclose(ours, theirs, atol=0.01)


@pytest.mark.parametrize(("true", "width"), [(2.5, 1), (1.2, 0.5), (0.1, 0)])
def test_the_credible_width_is_the_true_one(rng, true, width):
    page = page_of(blurred(SHARP, gaussian(true)) + rng.normal(size=SHARP.shape), gaussian(2.5))
    assert checked(page).width == pytest.approx(width, abs=0.13)


@pytest.mark.parametrize("stated", [gaussian(1.8), disk(3), disk(4.2)])
def test_a_wrong_round_kernel_gives_way_to_the_true_one(rng, stated):
    page = page_of(blurred(SHARP, disk(3.5)) + rng.normal(size=SHARP.shape), stated)
    spec, width = checked(page, other_shapes=True)
    assert (float(spec.removeprefix("disk:")), width) == (pytest.approx(3.5, abs=0.1), 1)
    assert checked(page).spec is None


def test_a_checkerboard_does_not_narrow_its_kernel(rng):
    board = blurred(0.8 * skimage.data.checkerboard() + 20, gaussian(2))
    page = page_of(board + rng.normal(size=board.shape), gaussian(2))
    assert checked(page).width == 1


def test_holes_are_neither_sharpness_nor_noise(rng):
    known = ndimage.gaussian_filter(rng.normal(size=SHARP.shape), 3)[None] < 0.15
    page = page_of(blurred(SHARP, disk(3)) + rng.normal(size=SHARP.shape), disk(3), known)
    assert checked(page).width == 1
    assert noise_factor(page) < 1.3
    assert fit_spectrum(page_of(SHARP, disk(3), rng.random(known.shape) < 0.5), 1) is None


def test_a_blown_sky_does_not_hide_grain(rng):
    grain = ndimage.gaussian_filter(rng.normal(size=SHARP.shape), 0.8)
    picture = blurred(SHARP / 2 + 60, gaussian(1.3)) + 4 * grain / grain.std()
    picture[:90] = 255
    spectrum = fit_spectrum(page_of(picture, gaussian(1.3)), 1)
    assert np.median(spectrum.flat_power) > 20


def test_a_lossy_file_needs_no_other_evidence_of_its_errors(rng):
    picture = blurred(SHARP, gaussian(1.2)) + rng.normal(size=SHARP.shape)
    page = page_of(picture, gaussian(1.2))
    assert noise_factor(page) < 1.08 < noise_factor(page, lossy=True)


def test_crops_run_from_flat_to_busy(rng):
    page = Pixels(rng.normal(size=(1, 32, 96)) * np.repeat([3, 1, 2], 32))
    assert [round(crop.data.std()) for crop in crops_by_detail(page, 32)] == [1, 2, 3]


@pytest.mark.parametrize(
    ("stated", "proposed", "taken"),
    [(gaussian(1.8), "disk:3.5", "disk:3.5"), (disk(3.4), "disk:3.5", None)],
)
def test_the_judge_hears_a_round_kernel_that_the_fit_leaves_in_doubt(
    monkeypatch, rng, stated, proposed, taken
):
    monkeypatch.setattr(kernel_check, "_RIVAL_MARGIN", np.inf)
    monkeypatch.setattr(kernel_check, "_NARROWING_MARGIN", np.inf)
    monkeypatch.setattr(kernel_check, "_round_rival", lambda page: Candidate.of(proposed))
    picture = blurred(SHARP, disk(3.47)) + rng.normal(size=SHARP.shape)
    assert checked(page_of(picture, stated), other_shapes=True) == (taken, 1)
