"""One checklist for every operator, and each against a library's transform."""

import numpy as np
import pytest
import pywt
from scipy import ndimage

from imrestore.arrays import inner, sample
from imrestore.operators.base import Identity, Synthesis
from imrestore.operators.differences import first_differences, second_differences
from imrestore.operators.filters import convolution, sampling
from imrestore.operators.fourier import Fourier, centred_fft, centred_ifft
from imrestore.operators.gradient import PlaneGradient
from imrestore.operators.matrix import Matrix
from imrestore.operators.normal import normal_solver
from imrestore.operators.wavelets import HaarFrame, OrthogonalWavelet, UndecimatedFrame


def noise(rng, shape, dtype):
    values = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return values if np.dtype(dtype).kind == "c" else values.real.copy()


OPERATORS = {
    "identity": lambda f, rng: Identity(),
    "matrix": lambda f, rng: Matrix(noise(rng, (f.shape[0] + 2, f.shape[0]), f.dtype)),
    "blur": lambda f, rng: convolution(rng.random((2, 3, 2)), f),
    "sampling": lambda f, rng: sampling(rng.random(f.shape) < 0.4, f),
    "gradient": lambda f, rng: PlaneGradient(f),
    "hessian": lambda f, rng: second_differences(f, (2, 1)),
    "haar frame": lambda f, rng: HaarFrame([1, 1, 1, 1], f),
    "scaled haar frame": lambda f, rng: HaarFrame([1, 0.5, 0.25, 0], f),
    "db4 frame": lambda f, rng: UndecimatedFrame("db4", [1, 1, 1], f),
    "scaled db2 frame": lambda f, rng: UndecimatedFrame("db2", [1, 0.5, 0], f),
    "orthogonal db4": lambda f, rng: OrthogonalWavelet("db4", 3, f.shape),
}


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("shape", [(64, 64), (45, 51), (3, 2)])
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_adjoint_norm_and_gram(name, shape, dtype, rng):
    operator = OPERATORS[name](Fourier(shape, np.dtype(dtype)), rng)
    x = noise(rng, (2, *shape), dtype)
    y = noise(rng, operator.range_shape(x), dtype)
    if name != "matrix":
        assert np.linalg.norm(operator(x)) <= operator.norm * np.linalg.norm(x) * (1 + 1e-9)
        assert inner(operator(x), y) == pytest.approx(inner(x, operator.adjoint(y)), abs=1e-10)
    else:
        assert np.vdot(operator(x), y) == pytest.approx(np.vdot(x, operator.adjoint(y)))
    np.testing.assert_allclose(operator.sampled(x), sample(operator(x)))
    normal = operator.adjoint(operator(x))
    if operator.isometry:
        np.testing.assert_allclose(normal, x, atol=1e-10)
    if operator.coisometry:
        np.testing.assert_allclose(operator(operator.adjoint(y)), y, atol=1e-10)
    if fourier := operator.fourier:
        diagonal = fourier.inverse(operator.gram * fourier.forward(x))
        np.testing.assert_allclose(normal, diagonal, atol=1e-10)


@pytest.mark.parametrize("shape", [(8, 12, 16), (5, 7, 9), (2, 3, 2)])
@pytest.mark.parametrize("name", ["blur", "gradient", "hessian"])
def test_adjoint_and_gram_in_three_dimensions(name, shape, rng):
    fourier = Fourier(shape, np.dtype(float))
    operator = {
        "blur": convolution(rng.random((1, 5, 3, 2)), fourier),
        "gradient": first_differences(fourier, (2.5, 1.2, 1)),
        "hessian": second_differences(fourier, (2.5, 1.2, 1)),
    }[name]
    x = rng.normal(size=(1, *shape))
    y = rng.normal(size=operator.range_shape(x))
    assert inner(operator(x), y) == pytest.approx(inner(x, operator.adjoint(y)), abs=1e-10)
    diagonal = fourier.inverse(operator.gram * fourier.forward(x))
    np.testing.assert_allclose(operator.adjoint(operator(x)), diagonal, atol=1e-10)


def test_differences_join_their_bands_of_rows(rng, monkeypatch):
    monkeypatch.setattr("imrestore.operators.differences._BAND", 1)
    x = rng.normal(size=(2, 4, 19, 5))
    down = second_differences(Fourier(x.shape[1:], x.dtype), (1, 1, 1))(x)[1]
    np.testing.assert_allclose(down, np.roll(x, 1, 2) - 2 * x + np.roll(x, -1, 2), atol=1e-12)


def test_our_fft_of_a_volume_matches_numpys(rng):
    x = rng.normal(size=(2, 12, 45, 40)).astype(np.float32)
    fourier = Fourier(x.shape[1:], x.dtype)
    np.testing.assert_allclose(fourier.forward(x), np.fft.rfftn(x, axes=(1, 2, 3)), atol=3e-4)
    np.testing.assert_allclose(fourier.inverse(fourier.forward(x)), x, atol=3e-6)


@pytest.mark.parametrize("size", [(3, 3), (4, 4), (2, 5), (3, 4, 5)])
def test_blur_is_a_true_convolution(size, rng):
    x, kernel = rng.random((6, 9, 12)[-len(size) :]), rng.random(size)
    blurred = convolution(kernel[None], Fourier(x.shape, x.dtype))(x[None])[0]
    np.testing.assert_allclose(blurred, ndimage.convolve(x, kernel, mode="wrap"))


@pytest.mark.parametrize("wavelet", ["haar", "db3"])
def test_undecimated_frames_match_pywavelets_up_to_shifts(wavelet, rng):
    x = rng.random((32, 24))
    fourier = Fourier(x.shape, x.dtype)
    ours = UndecimatedFrame(wavelet, [1] * 4, fourier)(x[None])
    approximation, *details = pywt.swt2(x, wavelet, 3, trim_approx=True, norm=True)
    theirs = [abs(b).sum() for v, h, d in details[::-1] for b in (h, v, d)] + [approximation.sum()]
    if wavelet == "haar":
        np.testing.assert_allclose(HaarFrame([1] * 4, fourier)(x[None]), ours, atol=1e-12)
    np.testing.assert_allclose(abs(ours).sum(axis=(1, 2, 3)), theirs)


def test_orthogonal_wavelet_matches_pywavelets(rng):
    x = rng.random((32, 64))
    theirs, _ = pywt.coeffs_to_array(pywt.wavedec2(x, "db2", "periodization", 3))
    np.testing.assert_allclose(OrthogonalWavelet("db2", 3, x.shape)(x[None])[0], theirs)


@pytest.mark.parametrize(
    "shape",
    [
        (1, 16, 32),
        (3, 45, 60),
        (2, 2, 250, 96),
        (1, 64, 50),
        (1, 14, 33),
        (2, 77, 188),
        (1, 53, 32),
        (1, 12, 16),
        (1, 16, 16),
        (3, 17, 8),
    ],
)
@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_our_fft_matches_numpys(shape, dtype, rng):
    x = noise(rng, shape, dtype).astype(dtype)
    fourier = Fourier(shape[-2:], x.dtype)
    spectrum = fourier.forward(x)
    expected = (np.fft.rfft2 if fourier.real else np.fft.fft2)(x.astype(np.result_type(x, float)))
    assert np.linalg.norm(spectrum - expected) < 4e-7 * np.linalg.norm(expected)
    np.testing.assert_allclose(fourier.inverse(spectrum), x, atol=3e-6, strict=True)


def test_centred_fft_puts_both_origins_at_half(rng):
    point = np.zeros((33, 34))
    point[16, 17] = 1
    np.testing.assert_allclose(centred_fft(point), 1 / np.sqrt(point.size), atol=1e-12)
    np.testing.assert_allclose(
        centred_ifft(np.ones(point.shape)), point * point.size**0.5, atol=1e-12
    )


@pytest.mark.parametrize("kind", ["scalar", "fourier", "frame", "wide", "tall", "mixed"])
def test_normal_equations(kind, rng):
    fourier = Fourier((6, 7), np.dtype(float))
    blur, frame = convolution(rng.random((1, 3, 3)), fourier), HaarFrame([1, 1], fourier)
    operators, shape = {
        "scalar": ([frame], (1, 6, 7)),
        "fourier": ([blur, PlaneGradient(fourier)], (1, 6, 7)),
        "frame": ([Synthesis(blur, frame), Synthesis(Identity(), frame)], (4, 1, 6, 7)),
        "wide": ([Matrix(rng.random((4, 9)))], (9,)),
        "tall": ([Matrix(rng.random((12, 9)))], (9,)),
        "mixed": ([blur, Matrix(rng.random((3, 6)))], (1, 6, 7)),
    }[kind]
    parts = [(0.3, Identity()), *((2.0, operator) for operator in operators)]
    r, solve = rng.normal(size=shape), normal_solver(parts)
    solve(r)
    x = solve(r)
    np.testing.assert_allclose(sum(w * op.adjoint(op(x)) for w, op in parts), r, atol=1e-6)
