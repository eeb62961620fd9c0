"""What is worked out from a scan: its noise, layout, coil maps, delays, density and weight."""

import numpy as np
import pytest
import skimage.data
from reference import centred_fft, psnr

import imrestore
from imrestore.errors import InputError, collect_warnings
from imrestore.estimate.mri import layout
from imrestore.estimate.mri.coils import whitening_matrix
from imrestore.estimate.mri.delays import estimate_delays
from imrestore.estimate.mri.espirit import estimate_maps
from imrestore.estimate.mri.spokes import find_spokes, object_extent
from imrestore.intake.mri import arrangement, coils
from imrestore.intake.mri.shots import in_shots
from imrestore.layout import Layout
from imrestore.measurements.mri.gridding import density_weights
from imrestore.measurements.mri.phantom import phantom
from imrestore.measurements.mri.trajectories import GOLDEN, spokes
from imrestore.operators.nufft import to_samples

N = 64
Y, X = np.indices((N, N)) / N - 0.5
GRAVEL = (np.hypot(Y, X) < 0.45) * skimage.data.gravel()[: 2 * N : 2, : 2 * N : 2] / 255


def maps(count):
    poles = 0.9 * np.exp(2j * np.pi * np.arange(count) / count)[:, None, None]
    return (each := 1 / (Y + 1j * X - poles)) / np.linalg.norm(each, axis=0)


def scanned(views, places):
    return to_samples(views + 0j, places.reshape(-1, 2)).reshape(-1, *places.shape[:-1])


def noisy(samples, sigma, rng):
    return samples + sigma * rng.normal(size=(*samples.shape, 2)) @ [1, 1j]


@pytest.mark.parametrize(("model", "least"), [("wavelet", 30.5), ("tv", 29), ("auto", 28.5)])
def test_the_automatic_weight_keeps_a_radial_scans_texture(model, least, rng):
    """Ten times the weight costs a convex prior several dB. `patch` follows the noise instead."""
    places = spokes(80, 2 * N, GOLDEN)
    scan = noisy(scanned(GRAVEL[None], places)[0], 0.03, rng)
    image = imrestore.mri(scan, trajectory=places * N, matrix=N, model=model).image
    assert psnr(abs(image), GRAVEL, 1) > least


def test_density_weights_are_the_area_that_a_sample_covers():
    places = spokes(200, 2 * N, 180 / 200).reshape(-1, 2)
    radius = N * np.hypot(*places.T)
    ring = (radius > 3) & (radius < 28)
    area = np.pi * radius / 200 / 2  # Spokes are π r / 200 apart, and their samples half a cell.
    np.testing.assert_allclose(density_weights(places, (N, N))[ring], area[ring], rtol=0.1)


def test_coil_maps_have_the_phase_of_a_smooth_coil_and_not_the_objects():
    scan = centred_fft(maps(4) * GRAVEL * np.exp(12j * X))
    (found,) = estimate_maps(scan, np.ones((N, N), bool), 1e-3)
    inside = np.hypot(Y, X) < 0.4
    assert abs(np.diff(found))[:, inside[:, 1:]].max() < 0.05


def test_empty_space_is_not_taken_for_a_folded_object():
    assert len(estimate_maps(centred_fft(maps(4) * GRAVEL), np.ones((N, N), bool), 1e-3)) == 1


def test_noise_is_not_taken_for_a_folded_object(rng):
    scan = noisy(centred_fft(maps(8) * phantom(N)), 0.03, rng)
    assert len(estimate_maps(scan, np.ones((N, N), bool), 0.03)) == 1


def test_whitening_decorrelates_the_coils_and_keeps_their_power(rng):
    noise = noisy(np.zeros((3, 3)), 1, rng) @ noisy(np.zeros((3, 400)), 1, rng)
    white = whitening_matrix(noise) @ noise
    power = np.mean(abs(noise) ** 2)
    np.testing.assert_allclose(white @ white.conj().T / 400 / power, np.eye(3), atol=1e-4)


def test_sets_of_maps_must_be_orthogonal():
    with pytest.raises(InputError, match="not orthogonal"):
        coils.given_maps(np.stack([maps(4), maps(4) / 2]), Layout("cyx"), (1, 4, N, N), 4)


def test_motion_between_spokes_is_not_taken_for_delays(rng):
    places = spokes(60, 2 * N, GOLDEN)
    scan = scanned(GRAVEL[None], places) * np.exp(0.3j * rng.normal(size=(60, 1)))
    assert estimate_delays(find_spokes(scan, places)) is None


def test_the_extent_of_a_square_is_found_in_noise(rng):
    places = spokes(60, 2 * N, GOLDEN)
    square = np.maximum(abs(Y), abs(X)) < 0.4
    scan = noisy(scanned(square[None], places), 0.3, rng)
    assert object_extent(find_spokes(scan, places)) == pytest.approx(0.4, abs=0.03)


def test_coils_are_told_from_fewer_spokes():
    scan = scanned(maps(16) * GRAVEL, spokes(13, 2 * N, GOLDEN))
    assert in_shots(scan, None, None, False, [])[0].axes == "cyx"


def test_a_single_shot():
    places = spokes(13, 2 * N, GOLDEN).reshape(-1, 2)
    scan = scanned(maps(4) * GRAVEL, places)
    _, samples, found = in_shots(scan, places, None, False, [])
    np.testing.assert_array_equal(samples, scan[None, :, None])
    np.testing.assert_array_equal(found, places[None, None])


def test_another_scans_trajectory_is_a_warning():
    places = spokes(13, 2 * N, GOLDEN)
    with collect_warnings() as warnings:
        in_shots(scanned(GRAVEL[None], places), np.roll(places, N, axis=1), None, False, [])
    assert "check that it is this scan's" in warnings[0]


def test_more_coils_than_rows_are_still_the_coils():
    scan = centred_fft(maps(40) * GRAVEL)[:, 16:48]
    assert arrangement.find_layout(np.moveaxis(scan, 0, -1), None, []).axes == "yxc"


def test_the_origin_of_a_picture_that_fills_its_field_is_found(face):
    found = arrangement.centred(np.fft.fft2(face, norm="ortho")[None, None], "auto", "auto", [])[0]
    np.testing.assert_allclose(found[0, 0], centred_fft(face), atol=1e-6)


def test_an_elliptical_scan_is_full_and_a_thinned_one_is_not():
    ellipse = np.hypot(Y, X) < 0.48
    assert layout.is_full(ellipse)
    assert not layout.is_full(ellipse & (np.arange(N) % 16 != 8))
